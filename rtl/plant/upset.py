"""Flipping any one stored bit of a controller, or holding it at 0 or 1."""

from collections.abc import Iterator
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring

from ..netlist.fragments import elaborate, redirect_writes, scopes

_WORD_BITS = 4


def _stored(top: Any) -> Iterator[tuple[str, Signal]]:
    """Yields every register by its path, and then those on the outputs of the tables."""
    for scope in scopes(top):
        yield from ((scope.qualified(signal.name), signal) for signal in scope.registers)
    for scope in scopes(top):
        yield from ((scope.qualified("word"), signal) for signal in scope.read_registers)


def stored_bits(controller: wiring.Component) -> list[str]:
    """Returns the name of each flip-flop of ``controller``, in the order of their numbers."""
    stored = _stored(elaborate(controller))
    return [f"{name}[{at}]" for name, signal in stored for at in range(len(signal))]


def with_upsets(controller: wiring.Component, faults: data.View) -> Module:
    """Returns ``controller``, with stored bit number ``faults.bit`` at fault.

    It reads 0 while `stuck`, and is then inverted in each clock of `upset`. A register that keeps
    its value keeps what was read.
    """
    m, top = Module(), elaborate(controller)
    stored = [signal for _, signal in _stored(top)]
    # In words, so that a simulation works out the choice of one bit in few steps.
    within, word = 1 << faults.bit[:_WORD_BITS], faults.bit[_WORD_BITS:]
    words = range((sum(map(len, stored)) >> _WORD_BITS) + 1)
    cleared, inverted = (Signal(len(words) << _WORD_BITS) for _ in range(2))
    for mask, acts in ((cleared, faults.stuck), (inverted, faults.upset)):
        m.d.comb += mask.eq(Cat(Mux(acts & (word == at), within, 0) for at in words))

    cells = [(signal, Signal.like(signal, name=f"{signal.name}_cell")) for signal in stored]
    first = 0
    for signal, cell in cells:
        own = slice(first, first := first + len(signal))
        read: Value = (cell & ~cleared[own]) ^ inverted[own]
        m.d.comb += signal.eq(read)
    redirect_writes(top, cells)
    m.submodules.unit = top
    return m
