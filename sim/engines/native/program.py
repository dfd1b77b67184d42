"""A whole design as C++: the top with a lane for each fleet, and a bank for each repeated module.

A clock has three phases: the top works out the banks' inputs, each bank steps, and the top steps.
So a bank's output may reach a bank's input only through a register. `rst` is held low: the design
starts from its initial values, which a reset would also give it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....rtl.netlist.arithmetic import in_words
from ....rtl.netlist.cells import Bit, Cell, Netlist, UnsupportedLogicError, flatten
from ....rtl.netlist.graph import Node, cone
from ....rtl.netlist.logic import Logic
from ....rtl.netlist.refusals import check
from .activity import measure
from .schedule import LiveLogic, plain_schedule, tuned_schedule
from .snapshots import Snapshots
from .unit import Unit, array

#: The simulation's own ports, which a waveform is better without.
_UNWATCHED = ("probes", "played", "faults", "clk", "rst")
#: An input this narrow is taken for separate flags.
_FLAGS_UP_TO = 4
_WATCHED_BITS = 32


@dataclass
class _Link:
    """A node of a bank, and its counterparts in the top. ``how`` is a function of `banks.h`."""

    how: str
    inner: Node
    outer: list[Node]


class _Bank:
    """A repeated module, and how its instances are wired to the top."""

    def __init__(self, name: str, netlist: Netlist, instances: list[Cell], top: Logic) -> None:
        self.instances, self.logic = instances, Logic(netlist)
        self.unit = Unit(name, self.logic, "LANES")
        #: Each source, with the nets of the top that drive it in each instance.
        self._inputs: dict[Node, list[list[Bit]]] = {}
        for port, nets in netlist.inputs.items():
            size = 1 if len(nets) <= _FLAGS_UP_TO else len(in_words(nets)[0])
            for at in range(0, len(nets), size) if port not in ("clk", "rst") else ():
                source = self.logic.receive(nets[at : at + size], is_flag=size == 1)
                columns = (cell.inputs.get(port, ["0"] * len(nets)) for cell in instances)
                self._inputs[source] = [column[at : at + size] for column in columns]
        self.logic.lower(netlist.cells)
        self.outputs: list[_Link] = []
        for port, nets in netlist.outputs.items():
            if port in instances[0].outputs:
                self._add_output(top, nets, [cell.outputs[port] for cell in instances])

    def _add_output(self, top: Logic, nets: list[Bit], columns: list[list[Bit]]) -> None:
        """The top takes a flag of every instance as the bits of a number."""
        for at, inner in enumerate(self.logic.graph.nodes(self.logic.bits(nets))):
            if inner.is_flag:
                how, parts = "pack_flags", in_words([column[0] for column in columns])
            else:
                how, parts = "take_words", [in_words(column)[at] for column in columns]
            outer = [top.receive(part, is_flag=False) for part in parts]
            self.outputs.append(_Link(how, inner, outer))

    def inputs(self, top: Logic) -> list[_Link]:
        graph, links = top.graph, []
        for inner, columns in self._inputs.items():
            if columns.count(columns[0]) == len(columns):
                how = "share_flag" if inner.is_flag else "share_word"
                bits = top.bits(columns[0])
                outer = [graph.bit(bits[0]) if inner.is_flag else graph.gather(bits)]
            elif inner.is_flag:
                how, outer = "unpack_flags", graph.words(top.bits([net for (net,) in columns]))
            else:
                how, outer = "give_words", [graph.gather(top.bits(nets)) for nets in columns]
            links.append(_Link(how, inner, outer))
        return links

    def outputs_to(self, wanted: set[Node]) -> list[_Link]:
        return [link for link in self.outputs if wanted.intersection(link.outer)]


def _watched(logic: Logic) -> tuple[list[Node], str]:
    """Returns a low and a high word for each value to record, and a line for each signal."""
    values: dict[tuple[Bit, ...], int] = {}
    lines = []
    for name, nets in sorted(logic.netlist.names.items()):
        if not any(part.startswith(_UNWATCHED) for part in name.split(".")):
            for chunk, at in enumerate(range(0, len(nets), _WATCHED_BITS)):
                part = tuple(nets[at : at + _WATCHED_BITS])
                value = values.setdefault(part, len(values))
                lines.append(f"{name}{f'_{chunk}' * bool(chunk)} {len(part)} {value}\\n")
    bits = (logic.graph.extended(logic.bits(list(part)), _WATCHED_BITS) for part in values)
    return [word for each in bits for word in logic.graph.words(each)], "".join(lines)


class CppModel:
    """Writes what `runtime.cpp` includes. The top's input is `faults` and its output `probes`.

    With ``waves``, it can also give the top's signals and those of an instance of the first bank.
    """

    def __init__(self, modules: dict[str, Any], top: str, kinds: Sequence[str], waves: bool):
        netlist = flatten(modules, top, kinds)
        check(top, netlist, kinds)
        logic = Logic(netlist)
        self._top = Unit("Top", logic, "TOP_LANES")
        self._faults = [logic.receive(n, is_flag=False) for n in in_words(netlist.inputs["faults"])]
        # Instances are numbered at the end of their names.
        cells = sorted(netlist.cells, key=lambda cell: (len(cell.name), cell.name))
        self._banks = []
        for number, kind in enumerate(kinds):
            check(kind, inner := flatten(modules, kind))
            instances = [cell for cell in cells if cell.kind == kind]
            self._banks.append(_Bank(f"Bank{number}", inner, instances, logic))
        logic.lower([cell for cell in netlist.cells if cell.kind not in kinds])
        self._probes = logic.graph.words(logic.bits(netlist.outputs["probes"]))
        self._watched = {
            unit: _watched(unit.logic) if waves else ([], "")
            for unit in (self._top, self._banks[0].unit)
        }
        self._live_logic: dict[Unit, LiveLogic] = {}
        #: The links that each function of `Machine` passes values along.
        self._links: dict[str, list[tuple[_Bank, _Link]]] = {
            name: [] for name in ("set", "feed", "stepped", "shown")
        }
        self._wire()

    def _wire(self) -> None:
        top, logic = self._top, self._top.logic
        inputs = {bank: bank.inputs(logic) for bank in self._banks}
        given = [node for links in inputs.values() for link in links for node in link.outer]
        shown = self._probes + self._watched[top][0]
        top.hold(nodes := logic.live([*self._faults, *given, *shown]))
        self._live_logic[top] = needed = LiveLogic(logic, nodes, top.written(), self._faults)
        stepped = set(cone([*needed.registers.values(), *needed.outputs]))
        received = {node for bank in inputs for link in bank.outputs for node in link.outer}
        for bank, links in inputs.items():
            unit, steady = bank.unit, []
            every = bank.outputs_to(set(nodes))
            self._links["shown"] += [(bank, link) for link in every]
            self._links["stepped"] += [(bank, link) for link in bank.outputs_to(stepped)]
            exported = [link.inner for link in every]
            watched = self._watched.get(unit, ([], ""))[0]
            unit.hold(live := bank.logic.live(exported + watched))
            for link in (link for link in links if link.inner in unit.wires):
                behind = {node for node in cone(link.outer) if node.op in ("source", "ram")}
                if behind & received:
                    what = "a path from one instance to another with no register on it"
                    raise UnsupportedLogicError(bank.instances[0].name, what)
                is_steady = behind.issubset(self._faults)
                self._links["set" if is_steady else "feed"].append((bank, link))
                steady += [link.inner] * is_steady
            outputs = [link.inner for link in bank.outputs_to(stepped)] + unit.written()
            self._live_logic[unit] = LiveLogic(bank.logic, live, outputs, steady)
            unit.define_export("show", exported + watched)
        for name, how in (("set", "NO_INLINE"), ("feed", "ALWAYS_INLINE")):
            outer = (node for _, link in self._links[name] for node in link.outer)
            top.define_export(name, outer, how=how)
        top.define_export("show", shown)

    def _passing(self, name: str) -> str:
        lines = []
        for at, (bank, link) in enumerate(self._links[name]):
            inner, outer = bank.unit.wires.index(link.inner), map(self._top.wires.index, link.outer)
            call = f"{bank.unit.name.lower()}.{link.how}(top.wires, outer{at}, {inner});"
            lines.append(f"  {array('int', f'outer{at}', outer)} {call}\n")
        inline = "ALWAYS_INLINE " if name in ("feed", "stepped") else ""
        return f"{inline}void pass_{name}() {{\n{''.join(lines)}}}"

    def text(self, snapshots: Sequence[Snapshots] = ()) -> str:
        """Returns the program: tuned to ``snapshots``, if there are any. Call it only once.

        They come from the top and then each bank of the plain program, whose state fits this one.
        """
        # The wires are numbered before any schedule can have a say.
        passing = [self._passing(name) for name in self._links]
        for at, (unit, needed) in enumerate(self._live_logic.items()):
            if snapshots:
                values, changed = snapshots[at].split(unit.registers.order, unit.wires.order)
                activity = measure(unit.logic, needed.nodes, values, changed)
                unit.define_step(tuned_schedule(needed, activity), needed.outputs)
            else:
                unit.define_step(plain_schedule(needed), needed.outputs)
        slots = {"FAULTS": (self._top, self._faults), "PROBES": (self._top, self._probes)}
        signals = []
        for unit, (nodes, text) in self._watched.items():
            slots[f"{unit.name.upper()}_WATCHED"] = unit, nodes
            signals.append(f'const char {unit.name.upper()}_SIGNALS[] = "{text}";')
        banks = {bank.unit.name: len(bank.instances) for bank in self._banks}
        lines = [
            f"constexpr int BANKS = {len(banks)}, MOST_INSTANCES = {max(banks.values())};",
            '#include "banks.h"',
            *(unit.text() for unit in self._live_logic),
            *(array("int", name, map(u.wires.index, nodes)) for name, (u, nodes) in slots.items()),
            *signals,
            "struct Machine {",
            "Part<Top> top;",
            *(f"Bank<{name}, {count}> {name.lower()};" for name, count in banks.items()),
            "template <class Action> ALWAYS_INLINE void each_bank(Action action) {",
            *(f"  action({name.lower()});" for name in banks),
            "}",
            *passing,
            "};",
        ]
        return "\n".join(lines)
