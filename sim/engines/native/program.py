"""A whole design as C++: a scalar top, and a bank of vectors for each repeated module.

A clock has three phases: the top works out the banks' inputs, each bank steps, and the top steps.
So a bank's output may reach a bank's input only through a register. `rst` is held low: the design
starts from its initial values, which a reset would also give it.
"""

import sys
from collections.abc import Sequence
from typing import Any

from .cone import Cone, TooWideError
from .netlist import Bit, Cell, flatten
from .unit import CompiledModule

#: The simulation's own ports, which a waveform is better without.
_UNWATCHED = ("probes", "played", "faults", "clk", "rst")


def write_program(modules: dict[str, Any], top: str, banks: Sequence[str], waves: bool) -> str:
    """Returns what `runtime.cpp` includes, with lanes as narrow as the design allows.

    The top's input is `faults` and its output `probes`. With ``waves``, `watch` gives the top's
    signals and those of one instance of the first bank.
    """
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 20_000))  # A cone is walked depth first.
    try:
        return _Program(modules, top, banks, 32).text(waves)
    except TooWideError:
        return _Program(modules, top, banks, 64).text(waves)


class _Program:
    def __init__(self, modules: dict[str, Any], top: str, banks: Sequence[str], bits: int) -> None:
        self._bits = bits
        self._top = CompiledModule("top", flatten(modules, top, banks), bits, 1)
        self._top.instance_output = self._instance_output
        # Instances are numbered at the end of their names.
        cells = sorted(self._top.netlist.cells, key=lambda cell: (len(cell.name), cell.name))
        self._instances = {kind: [cell for cell in cells if cell.kind == kind] for kind in banks}
        self._banks = {
            kind: CompiledModule(
                f"bank{number}", flatten(modules, kind), bits, len(self._instances[kind])
            )
            for number, kind in enumerate(banks)
        }
        #: The words of the banks' outputs that the top has asked for since it was last emptied.
        self._asked: dict[tuple[str, str, int], None] = {}

    def _lane(self, cell: Cell, member: str) -> str:
        bank, at = self._banks[cell.kind].name, self._instances[cell.kind].index(cell)
        return f"s.{bank}[{at} / {bank}::LANES].{member}[{at} % {bank}::LANES]"

    def _instance_output(self, cell: Cell, port: str, chunk: int) -> str:
        self._asked[cell.kind, port, chunk] = None
        return f"U{{{self._lane(cell, f'o_{port}_{chunk}')}}}"

    def _feed(self) -> None:
        """Defines `feed`, and `set` for the inputs that change only with the top's own."""
        top = self._top
        cones = top.cone(), top.cone()
        stores: tuple[list[str], list[str]] = [], []
        for kind, bank in self._banks.items():
            cells = self._instances[kind]
            for port in bank.ports.outputs:
                columns = zip(*(cones[0].chunks(cell.inputs[port]) for cell in cells), strict=True)
                for chunk, column in enumerate(columns):
                    trial = top.cone()
                    shared = len({trial.value(bits) for bits in column}) == 1
                    if trial.reads & set(self._banks):
                        raise NotImplementedError(f"{kind}.{port} needs a register before it")
                    moving = bool(trial.reads - {"ports"})
                    cone, member = cones[moving], bank.input(port, chunk)
                    if shared:
                        spread = f"{bank.name}::U{{}} + {cone.value(column[0])}[0]"
                        stores[moving].append(
                            f"for (auto& b : s.{bank.name}) b.{member} = {spread};"
                        )
                        continue
                    for cell, bits in zip(cells, column, strict=True):
                        stores[moving].append(
                            f"{self._lane(cell, member)} = {cone.value(bits)}[0];"
                        )
        words = range(len(cones[0].chunks(top.ports.outputs["faults"])))
        loads = [f"s.{top.input('faults', at)} = U{{in[{at}]}};" for at in words]
        top.define("set(State& s, const Lane* in)", *loads, *cones[0].lines, *stores[0])
        top.define("feed(State& s)", *cones[1].lines, *stores[1])

    def _bank_outputs(self, kind: str, cone: Cone, asked: list[tuple[str, str, int]]) -> list[str]:
        bank = self._banks[kind]
        return [
            f"{bank.member(f'o_{port}_{chunk}')} = "
            f"{cone.value(cone.chunks(bank.netlist.outputs[port])[chunk])};"
            for owner, port, chunk in asked
            if owner == kind
        ]

    def _each_bank(self, function: str) -> list[str]:
        return [f"for (auto& b : s.{bank.name}) {function}(b);" for bank in self._banks.values()]

    def _watch(self, unit: CompiledModule, waves: bool) -> list[tuple[str, int, int]]:
        """Defines `watch`. Returns each signal's name and width, and which word holds it."""
        cone, signals = unit.cone(), []
        words: dict[tuple[Bit, ...], int] = {}
        for name, nets in sorted(unit.netlist.names.items()) if waves else ():
            if not any(part.startswith(_UNWATCHED) for part in name.split(".")):
                for chunk, bits in enumerate(cone.chunks(nets)):
                    word = words.setdefault(tuple(bits), len(words))
                    signals.append((name + f"_{chunk}" * bool(chunk), len(bits), word))
        stores = [f"out[{at}] = {cone.value(list(bits))}[lane];" for bits, at in words.items()]
        unit.define("watch(State& s, int lane, Lane* out)", *cone.lines, *stores)
        return signals

    def text(self, waves: bool) -> str:
        top, first = self._top, next(iter(self._banks.values()))
        self._feed()
        cone = top.cone()
        words = enumerate(cone.chunks(top.netlist.outputs["probes"]))
        stores = [f"out[{at}] = {cone.value(bits)}[0];" for at, bits in words]
        top.define(
            "get(State& s, Lane* out)", "feed(s);", *self._each_bank("show"), *cone.lines, *stores
        )
        watched = {top: self._watch(top, waves), first: self._watch(first, waves)}
        shown, self._asked = list(self._asked), {}

        cone = top.cone()
        stores = top.step(cone)
        top.define("clock(State& s)", "feed(s);", *self._each_bank("step"), *cone.lines, *stores)
        for kind, bank in self._banks.items():
            cone = bank.cone()
            stores = self._bank_outputs(kind, cone, shown)
            bank.define("show(State& s)", *cone.lines, *stores)
            cone = bank.cone()
            stores = self._bank_outputs(kind, cone, list(self._asked)) + bank.step(cone)
            bank.define("step(State& s)", *cone.lines, *stores)
            top.members[bank.name] = f"{bank.name}::State {bank.name}[{bank.name}::VECTORS];"

        sizes = {name: len(nets) // 8 for name, nets in top.netlist.inputs.items()}
        return "\n".join(
            [
                f"typedef uint{self._bits}_t Lane;",
                f"typedef int{self._bits}_t SignedLane;",
                '#include "lanes.h"',
                *(unit.text() for unit in (*self._banks.values(), top)),
                f"constexpr size_t FAULT_BYTES = {sizes['faults']};",
                f"constexpr size_t PROBE_BYTES = {len(top.netlist.outputs['probes']) // 8};",
                *(
                    f'const char {unit.name.upper()}_SIGNALS[] = "'
                    + "".join(f"{name} {width} {word}\\n" for name, width, word in signals)
                    + '";'
                    for unit, signals in watched.items()
                ),
            ]
        )
