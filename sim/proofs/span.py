"""Times within a frame, in a form that a solver compares quickly however large the fleet."""

from dataclasses import dataclass
from typing import Any

from amaranth import Const, Mux, Value, signed

#: A span of more slots than this is as good as any longer one.
_MOST_SLOTS = 7


@dataclass(frozen=True)
class Span:
    """A time as whole ``slots`` plus a ``rest``, with ``per_slot`` units of the rest to a slot.

    As a single product, a count of 250 slots makes the proof `line` about 20 times slower.
    """

    slots: Any
    rest: Any
    per_slot: int

    def __add__(self, other: Any) -> "Span":
        if isinstance(other, Span):
            return Span(self.slots + other.slots, self.rest + other.rest, self.per_slot)
        return Span(self.slots, self.rest + other, self.per_slot)

    def __sub__(self, other: Any) -> "Span":
        if isinstance(other, Span):
            return Span(self.slots - other.slots, self.rest - other.rest, self.per_slot)
        return Span(self.slots, self.rest - other, self.per_slot)

    def __mul__(self, factor: Any) -> "Span":
        return Span(self.slots * factor, self.rest * factor, self.per_slot)

    def finer(self, parts: int) -> "Span":
        """Returns the same time in a unit that is ``parts`` times smaller."""
        return Span(self.slots, self.rest * parts, self.per_slot * parts)

    def unless(self, condition: Value, other: "Span") -> "Span":
        slots, rest = Mux(condition, other.slots, self.slots), Mux(condition, other.rest, self.rest)
        return Span(slots, rest, self.per_slot)

    @property
    def value(self) -> Value:
        """The span as a number. It is exact if the span is short, and otherwise just large."""
        slots = Value.cast(self.slots) + Const(0, signed(_MOST_SLOTS.bit_length() + 1))
        near = Mux(slots > _MOST_SLOTS, _MOST_SLOTS, Mux(slots < -_MOST_SLOTS, -_MOST_SLOTS, slots))
        few = near[: _MOST_SLOTS.bit_length() + 1].as_signed()
        return few * self.per_slot + self.rest
