"""Faults of single flip-flops, with one channel and with two."""

import json
import shlex

import numpy as np
import pytest
from runs import assert_runs_well, plan_of, run

from ghostrail.cli.main import main
from ghostrail.line.errors import InputError
from ghostrail.line.reader import read_line
from ghostrail.rtl.lib.orders import Cause
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.campaign import upsets
from ghostrail.sim.faults.kinds import parse_fault

DESK = read_line("desk")
STALL = "stall:vehicle=1,at_s=38,for_s=100"


def struck(fault, name, channels):
    """Runs the stall, with a fault of the flip-flop of that name."""
    design = CarouselDesign(plan_of(DESK, "guarded"), upsets=True, channels=channels)
    names = design.stored_bits["post" if fault.startswith("post") else "vehicle"]
    return run(DESK, STALL, f"{fault},bit={names.index(name)}", upsets=True, channels=channels)


def test_two_channels_run_a_service_as_one_does():
    one, two = (run(DESK, upsets=True, channels=n, start="terminal", laps=2) for n in (1, 2))
    assert_runs_well(two)
    assert two.stops == one.stops
    assert np.abs(two.samples.ghost_time - one.samples.ghost_time)[-1].max() == 0
    assert np.abs(two.samples.position_m - one.samples.position_m).max() < 0.3, "the stops' bound"


@pytest.mark.parametrize("channel", ["channel_a", "channel_b"])
@pytest.mark.parametrize(
    ("fault", "name", "cause"),
    [
        ("stuck-0:vehicle=1,at_s=20", "alarm.late[0]", "vehicle 1: its two channels disagree"),
        ("post-stuck-0:at_s=20", "roll.missed[0]", "the post is dead"),
    ],
)
def test_a_stuck_bit_that_hides_a_stall_collides_unless_there_are_two(channel, fault, name, cause):
    assert struck(fault, name, 1).collisions
    doubled = struck(fault, f"{channel}.unit.{name}", 2)
    assert doubled.safe
    assert cause in doubled.alarms[-1]["cause"]
    assert doubled.alarms[-1]["to_s"] is None, "it outlasts the stall"


def test_an_input_register_that_sticks_brakes_its_vehicle():
    samples = struck("stuck-1:vehicle=2,at_s=9", "channel_b.mark_sample[0]", 2).samples
    after = samples.time_s > 9.05
    assert (samples.cause[after, 1] == Cause.CHANNELS_DISAGREE).all()
    assert not samples.effort[after, 1].any()


def test_an_upset_of_a_counter_stays_and_one_of_a_table_passes():
    plain = run(DESK, STALL, upsets=True, channels=1).samples
    counter = struck("upset:vehicle=2,at_s=9", "ghost.dwell.count[0]", 1).samples
    assert np.abs(counter.ghost_time - plain.ghost_time)[100].tolist() == [0, 1, 0]
    table = struck("upset:vehicle=2,at_s=9", "route_back.table.word[0]", 1).samples
    assert np.array_equal(table.position_m, plain.position_m)


def test_a_bit_beyond_the_last_is_refused():
    design = CarouselDesign(plan_of(DESK, "guarded"), upsets=True)
    count = len(design.stored_bits["post"])
    with pytest.raises(InputError, match=f"bit must be a whole number from 0 to {count - 1}"):
        parse_fault(f"post-upset:bit={count}", design)


@pytest.mark.parametrize("channels", [1, 2])
def test_the_command_counts_its_runs_and_replays_the_unsafe(
    monkeypatch, capsys, tmp_path, channels
):
    strikes = upsets._strikes

    def few(*arguments):
        return (each for each in strikes(*arguments) if "alarm.late" in each[2])

    monkeypatch.setattr(upsets, "_strikes", few)
    status = main(["upsets", "--channels", str(channels), "--json"])
    summary = json.loads(capsys.readouterr().out)
    totals = {
        verdict: sum(row[verdict] for row in summary["counts"]) for verdict in upsets.VERDICTS
    }
    assert sum(totals.values()) == summary["runs"] == 3 * 4 * channels
    assert totals["masked"] > 0 < totals["detected"]
    assert status == bool(totals["unsafe"]) == (channels == 1)
    for failure in summary["failures"][:1]:
        assert main([*shlex.split(failure["replay"])[1:], "--out", str(tmp_path)]) == 1
        assert capsys.readouterr().out.startswith("UNSAFE")


def test_every_flip_flop_meets_every_fault_at_every_moment():
    design = CarouselDesign(plan_of(DESK, "guarded"), upsets=True, channels=2)
    faults = [fault for *_, fault in upsets._strikes(design, 2, 1)]
    bits = sum(map(len, design.stored_bits.values()))
    assert len({(fault.kind, fault.bit) for fault in faults}) == 3 * bits
    assert len(faults) == 2 * 3 * bits
    assert {(fault.vehicle, fault.at_s > 57) for fault in faults} == {
        (vehicle, late) for vehicle in (1, 2, None) for late in (False, True)
    }


@pytest.mark.slow
def test_a_waveform_lists_the_first_channels_blocks(tmp_path):
    options = ["--channels", "2", "--vcd", "--duration-s", "1", "--out", str(tmp_path)]
    assert main(["sim", "desk", *options]) == 0
    listed = (tmp_path / "wave.gtkw").read_text()
    for name in ("ghost.mark", "subtractor.difference", "alarm.late"):
        assert f"controller.channel_a.unit.{name}" in listed
