# amaranth: UnusedElaboratable=no
"""The building blocks of a proof: free inputs, assumptions, rules and helpers."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from amaranth import ClockSignal, Const, Instance, Module, Mux, Shape, Signal, Value
from amaranth.back import rtlil  # type: ignore[attr-defined]
from amaranth.hdl import ShapeLike, ValueLike

from ...rtl.lib.strobes import delayed
from ...rtl.lib.tables import counting, read
from ...rtl.netlist.fragments import elaborate
from .conditions import Condition
from .subject import Subject


def implies(premise: ValueLike, conclusion: ValueLike) -> Value:
    return ~Value.cast(premise).bool() | Value.cast(conclusion).bool()


def ahead(front: Value, back: Value, lap: int) -> Value:
    """Returns how far ``front`` is ahead of ``back``, round a lap."""
    return (Mux(front >= back, front, front + lap) - back)[: lap.bit_length()]


def label(kind: str, name: str) -> str:
    """Returns what SymbiYosys calls a check."""
    return f"{kind}_{name}".replace("-", "_")


@dataclass(frozen=True)
class Rule:
    """What a proof shows: a short name, and the statement in words."""

    name: str
    text: str


class Device:
    """One instance of a subject. ``unit["transceiver.locked"]`` is a port or an inner signal."""

    def __init__(self, name: str, subject: Subject, reset: ValueLike) -> None:
        self.name, self.subject, self._reset = name, subject, reset
        self._wires: dict[str, Signal] = {}

    def __getitem__(self, path: str) -> Signal:
        if path not in self._wires:
            self._wires[path] = Signal(self.subject.port(path).shape(), name=f"{self.name}:{path}")
        return self._wires[path]

    def row(self, table: str) -> Any:
        """Returns what the vehicle has read from one of the tables of its route."""
        return self.subject.route[table].layout(self[f"{table}.row"])

    def instance(self) -> Instance:
        inputs = self.subject.inputs
        return Instance(
            self.subject.name,
            *(("i", port, self[port]) for port in inputs),
            *(("o", path, wire) for path, wire in self._wires.items() if path not in inputs),
            i_clk=ClockSignal(),
            i_rst=self._reset,
        )


class Harness:
    """The test logic around the units of one proof. ``depth`` is the k of its k-induction.

    Rules are the results. Helpers are extra invariants that make the rules inductive. They are
    proved together with the rules, and are never assumed.
    """

    def __init__(self, name: str, *, depth: int) -> None:
        self.name, self.depth = name, depth
        self.m = Module()
        self.rules: list[Rule] = []
        self.assumptions: list[str] = []
        self.units: list[Device] = []
        #: The inputs that the solver chooses in every clock.
        self.inputs: dict[str, Signal] = {}
        #: The inputs that it chooses once.
        self.constants: dict[str, Signal] = {}
        #: Each condition by its label, which starts with rule_, helper_, assume_ or cover_.
        self.checks: dict[str, Signal] = {}
        #: The inner signals that are cut from their drivers, and so free as well.
        self.cuts: list[Signal] = []
        #: The conditions on the tables that are cut out, and whether this line's tables meet them.
        self.conditions: list[Condition] = []

    @property
    def modules(self) -> list[str]:
        """The names of the modules that the harness instantiates."""
        return list(dict.fromkeys(unit.subject.name for unit in self.units))

    # Inputs and assumptions.

    def free(self, name: str, shape: ShapeLike = 1) -> Signal:
        """Returns an input that may take any value in any clock."""
        self.inputs[name] = Signal(shape, name=name)
        return self.inputs[name]

    def any_of(self, name: str, count: int) -> Signal:
        """Returns a constant below ``count``, which the solver chooses."""
        value = self.constants[name] = Signal(counting(count), name=name)
        self._check("assume", name, value < count)
        return value

    def assume(self, name: str, text: str, holds: ValueLike) -> None:
        self.given(text)
        self._check("assume", name, holds)

    def given(self, text: str) -> None:
        """States an assumption that is built into the harness's logic."""
        if text not in self.assumptions:
            self.assumptions.append(text)

    def unit(self, name: str, subject: Subject, *, reset: ValueLike = 0, **tied: Any) -> Device:
        """Adds an instance of ``subject``. Every input that is not ``tied`` is unconstrained.

        The rows that it reads from its route, and the outputs of its driver, are unconstrained too.
        """
        unit = Device(name, subject, reset)
        for port in subject.inputs:
            shape = unit[port].shape()
            source = tied[port] if port in tied else self.free(f"{name}_{port}", shape)
            self.m.d.comb += unit[port].eq(source)
        for table in subject.route:
            self.cut(unit, f"{table}.row")
        for output in subject.untrusted:
            self.cut(unit, output)
        self.units.append(unit)
        return unit

    def cut(self, unit: Device, path: str) -> Signal:
        """Disconnects an inner signal from its logic, and returns it as an unconstrained input.

        The logic and the tables that drove it are removed, so the proof holds whatever they are.
        """
        self.cuts.append(unit[path])
        return unit[path]

    # Rules and helpers.

    def rule(self, name: str, text: str, *, when: Value, then: Value, cover: ValueLike = 1) -> None:
        """States that ``when`` implies ``then``. Its cover is ``when`` together with ``cover``."""
        self.rules.append(Rule(name, text))
        self._check("rule", name, implies(when, then))
        self._check("cover", name, when.bool() & cover)

    def helper(self, name: str, *holds: ValueLike, when: ValueLike = 1) -> None:
        for number, each in enumerate(holds, 1):
            self._check("helper", f"{name}_{number}", implies(when, each))

    def _check(self, kind: str, name: str, holds: ValueLike) -> None:
        key = label(kind, name)
        if key in self.checks:
            raise ValueError(f"{self.name}: {key} is stated twice")
        self.checks[key] = self.named(key, Value.cast(holds).bool())

    # Memory and tables.

    def past(self, value: Value, clocks: int = 1) -> Value:
        """Returns ``value`` as it was ``clocks`` ago, and 0 before power-up."""
        for _ in range(clocks):
            value = delayed(self.m, value)
        return value

    @cached_property
    def begun(self) -> Value:
        """Low only in the first clock."""
        return self.past(Const(1))

    def named(self, name: str, value: ValueLike, shape: Shape | None = None) -> Signal:
        """Returns ``value`` as a signal, which a trace then shows."""
        signal = Signal(shape or Value.cast(value).shape(), name=name)
        self.m.d.comb += signal.eq(value)
        return signal

    def table(self, address: Value, **columns: Iterable[Any]) -> Any:
        """Returns the row at ``address``, in the same clock."""
        holder = Module()
        row = read(holder, address, clocked=False, **columns)
        # Elaborated at once, so that a proof which is not run draws no warning from Amaranth.
        self.m.submodules += elaborate(holder)
        return row

    @cached_property
    def rtlil(self) -> str:
        """The module `harness`, with the free inputs and the checks as its ports."""
        top = Module()
        top.submodules.logic = self.m
        for unit in self.units:
            top.submodules[unit.name] = unit.instance()
        named = self.inputs | self.constants | self.checks | {cut.name: cut for cut in self.cuts}
        ports = [(name, signal, None) for name, signal in named.items()]
        return rtlil.convert(top, name="harness", ports=ports, emit_src=False)
