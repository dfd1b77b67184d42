"""What a tuned build leaves out of the work of every clock. Its results are tested elsewhere."""

import numpy as np
import pytest
from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ghostrail.rtl.lib.verilog import to_rtlil
from ghostrail.rtl.netlist.cells import flatten
from ghostrail.rtl.netlist.graph import cone
from ghostrail.rtl.netlist.logic import Logic
from ghostrail.sim.engines.native.activity import measure
from ghostrail.sim.engines.native.schedule import LiveLogic, tuned_schedule
from ghostrail.sim.tools.yosys import read_modules

SNAPSHOTS = 512


class Meter(wiring.Component):
    """``count`` runs unless it is cleared. ``peak`` gathers bits, and ``area`` follows it."""

    level: In(8)
    settings: In(2)
    count: Out(8)
    peak: Out(8)
    area: Out(16)

    def elaborate(self, platform):
        m, square = Module(), Signal(16)
        m.d.comb += square.eq(self.peak * self.peak)
        m.d.sync += [
            self.count.eq(Mux(self.settings[0], 0, self.count + 1)),
            self.peak.eq(Mux(self.count[0] & self.level[0], self.peak | self.level, self.peak)),
            self.area.eq(square),
        ]
        return m


@pytest.fixture(scope="module")
def netlist():
    return flatten(read_modules(to_rtlil(Meter(), "meter")), "meter")


def scheduled(netlist, **seen):
    """Returns the schedule and the ports' nodes. The peak has been reached in every snapshot."""
    logic, rng = Logic(netlist), np.random.default_rng(1)
    nodes = {n: logic.receive(netlist.inputs[n], is_flag=False) for n in ("level", "settings")}
    logic.lower(netlist.cells)
    nodes |= {name: logic.bits(nets)[0][0] for name, nets in netlist.outputs.items()}
    level, count = rng.integers(256, size=(2, SNAPSHOTS))
    seen = {"level": level, "count": count, "peak": 255, "area": 255**2, "settings": 0} | seen
    values = {
        node: np.broadcast_to(seen[name], SNAPSHOTS)[:, None].astype(np.uint16)
        for name, node in nodes.items()
    }
    changed = {nodes[name]: np.full(SNAPSHOTS, name == "count") for name in netlist.outputs}
    live = LiveLogic(logic, logic.live(logic.registers), [], [nodes["settings"]])
    return tuned_schedule(live, measure(logic, live.nodes, values, changed)), nodes


def test_a_register_that_seldom_changes_is_idle_with_all_that_follows_it(netlist):
    schedule, nodes = scheduled(netlist)
    assert list(schedule.active) == [nodes["count"]]
    each_clock = cone([*schedule.active.values(), *(block.guard for block in schedule.blocks)])
    assert "multiply" not in {node.op for node in each_clock}


def test_a_switch_that_no_snapshot_saw_is_no_event_if_others_have_moved(netlist):
    """Else the fault that it stands for would call the blocks at every clock while it lasts."""
    for settings, is_event in ((0, True), (np.arange(SNAPSHOTS) // 256 * 2, False)):
        schedule, nodes = scheduled(netlist, settings=settings)
        fast_path = set(cone([schedule.active[nodes["count"]]]))
        assert (nodes["settings"] not in fast_path) == is_event
