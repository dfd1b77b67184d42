"""The sequencer's instructions. There is no jump, so every step runs the same ones."""

from dataclasses import dataclass

from amaranth.lib import data, enum

from ..route.image import RouteImage

#: The data memory has ``2 ** PLACE_BITS`` words of 16 bits.
PLACE_BITS = 9
#: The program memory, two SPRAMs side by side, has this many words of 32 bits.
PROGRAM_WORDS = 1 << 14


class Op(enum.Enum, shape=5):
    """What an instruction does with the words at `a` and `b`. Most write a result at `to`.

    Each takes one clock, but ``LOOK_UP`` takes ``LOOK_UP_CLOCKS``, and ``INPUT``, ``FETCH`` and
    ``ROW`` wait until their source is ready. A flag is a word of 0 or 1.
    """

    NOTHING = 0
    OUTPUT = 1
    #: Starts to read a record of the flash. `a` and `b` are the halves of its number.
    FETCH = 2
    #: Gives half-word `a` + `b` of the program memory, which holds the small tables.
    LOOK_UP = 3
    #: The machine itself puts this after ``LOOK_UP``.
    LOOKED_UP = 4
    #: The fields `a` and `b` are the result itself.
    SET = 5
    #: The field `a` picks a word of the step's inputs, or of the record that was fetched.
    INPUT = 6
    ROW = 7
    AND = 8
    OR = 9
    XOR = 10
    ADD = 11
    SUBTRACT = 12
    MULTIPLY = 13
    MULTIPLY_HIGH = 14
    #: Gives `a`, or 0 if the flag `b` is set.
    CLEAR_IF = 15
    #: These write `a`, or nothing at all, depending on the flag `b`.
    MOVE_IF = 16
    MOVE_UNLESS = 17
    # The rest give a flag. Each with an odd number is the opposite of the one before it.
    EQUAL = 18
    UNEQUAL = 19
    LESS = 20
    NOT_LESS = 21
    BELOW = 22
    NOT_BELOW = 23
    OVERLAP = 24
    DISJOINT = 25
    EITHER = 26
    NEITHER = 27


LOOK_UP_CLOCKS = 3
INSTRUCTION = data.StructLayout({"a": PLACE_BITS, "b": PLACE_BITS, "to": PLACE_BITS, "op": Op})


def encoded(op: Op, to: int = 0, a: int = 0, b: int = 0) -> int:
    """A number that is too wide for ``a`` runs on into ``b``."""
    return a | (b | (to | op.value << PLACE_BITS) << PLACE_BITS) << PLACE_BITS


@dataclass(frozen=True, kw_only=True)
class Program:
    """The program memory holds the small tables, then the set-up, and then the ``step``.

    The set-up begins at ``start``, and gives every register and constant its first value. A step
    takes ``clocks``. The flash holds the ``image``: the route, and these ``words``.
    """

    words: list[int]
    start: int
    step: int
    clocks: int
    input_words: int
    image: RouteImage
