"""Flipping any one stored bit of a controller."""

from collections.abc import Iterator
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.hdl import Fragment
from amaranth.lib import wiring


def _registers(fragment: Any) -> Iterator[tuple[Any, Signal]]:
    if "sync" in fragment.statements:
        yield from ((fragment, signal) for signal in fragment.statements["sync"]._lhs_signals())
    for child, *_ in fragment.subfragments:
        yield from _registers(child)


def _elaborated(part: Any) -> Any:
    return Fragment.get(part, None)  # type: ignore[no-untyped-call]


def stored_bits(controller: wiring.Component) -> int:
    """Returns how many flip-flops ``controller`` has, its tables aside."""
    return sum(len(signal) for _, signal in _registers(_elaborated(controller)))


def with_upsets(controller: wiring.Component, *, flip: Value, bit: Value) -> Any:
    """Returns ``controller``, with stored bit number ``bit`` inverted in each clock of ``flip``."""
    top, first = _elaborated(controller), 0
    for fragment, signal in list(_registers(top)):
        m = Module()
        for at in range(len(signal)):
            with m.If(flip & (bit == first + at)):
                m.d.sync += signal[at].eq(~signal[at])
        fragment.add_statements("sync", _elaborated(m).statements.get("sync", []))
        first += len(signal)
    return top
