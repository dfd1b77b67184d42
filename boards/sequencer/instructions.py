"""The sequencer's instructions. Each takes one clock, and there is no jump."""

from dataclasses import dataclass

from amaranth.lib import data, enum

#: The data memory has ``2 ** PLACE_BITS`` words of 16 bits.
PLACE_BITS = 9
#: A table starts at a record whose number is a multiple of ``2 ** TABLE_BITS``.
TABLE_BITS = 5


class Op(enum.Enum, shape=5):
    """What an instruction does with the words at `a` and `b`. A flag is a word of 0 or 1.

    From ``AND`` to ``SELECT`` they are the operations of the native engine's graph.
    """

    WAIT = 0
    #: Says whether ``SELECT`` is to give `a`, and not `b`.
    TEST = 1
    #: Starts to read row `a` of the table `b` from the flash.
    FETCH = 2
    OUTPUT = 3
    # The rest write their result at `to`.
    AND = 4
    OR = 5
    XOR = 6
    ADD = 7
    SUBTRACT = 8
    MULTIPLY = 9
    MULTIPLY_HIGH = 10
    EQUAL = 11
    LESS = 12
    BELOW = 13
    OVERLAP = 14
    SELECT = 15
    #: The two halves of the row that was fetched.
    LOW = 16
    HIGH = 17
    #: The fields `a` and `b` are the number itself, or that of a word of the inputs.
    SET = 18
    INPUT = 19


INSTRUCTION = data.StructLayout({"a": PLACE_BITS, "b": PLACE_BITS, "to": PLACE_BITS, "op": Op})


def encoded(op: Op, to: int = 0, a: int = 0, b: int = 0) -> int:
    """A number that is too wide for ``a`` runs on into ``b``."""
    return a | (b | (to | op.value << PLACE_BITS) << PLACE_BITS) << PLACE_BITS


@dataclass(frozen=True)
class Program:
    """``rows`` are the instructions that set the memory up, those of a step, and the tables.

    Both lists of instructions are filled up to ``step_clocks`` with waits.
    """

    rows: list[int]
    step_clocks: int
    input_words: int
