"""The commands that a station sends to a train at its platform (figures 2 and 10)."""

from enum import IntEnum

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class StationTone(IntEnum):
    """Bits of ``station``: selectors 34 to 38."""

    LEFT_DOORS = 0
    RIGHT_DOORS = 1
    REVERSE = 2
    HIGH_PERFORMANCE = 3
    LOW_PERFORMANCE = 4


class StationProgramme(wiring.Component):
    """Works the doors, and remembers the performance level (figure 10, 174 and 175; figure 2).

    A side's doors are open while its tone is heard at ``standstill``. ``high`` and ``low``
    (HPRR, LPRR) hold themselves in until the next door tone.
    """

    station: Signal
    standstill: Signal
    left_doors: Signal
    right_doors: Signal
    high: Signal
    low: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "station": In(len(StationTone)),
                "standstill": In(1),
                "left_doors": Out(1),
                "right_doors": Out(1),
                "high": Out(1),
                "low": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        left, right, _, high, low = (self.station[tone] for tone in StationTone)
        remember = ~left & ~right
        m.d.sync += [
            self.left_doors.eq(left & self.standstill),
            self.right_doors.eq(right & self.standstill),
            self.high.eq(high | (self.high & remember)),
            self.low.eq(low | (self.low & remember)),
        ]
        return m


class Reversal(wiring.Component):
    """Turns the train round, once for each ``order`` (figure 10, PTS1, 176 and PTS2).

    At ``standstill`` it first drops ``listening``, which cuts off the running commands, and then
    changes ``reverse``. It listens again when the reverser's contact ``reversed`` (PRI) agrees.
    """

    order: Signal
    standstill: Signal
    reversed: Signal
    reverse: Signal
    listening: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "order": In(1),
                "standstill": In(1),
                "reversed": In(1),
                "reverse": Out(1),
                "listening": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        obeyed, cut_off = Signal(), Signal()
        begin = self.order & self.standstill & ~obeyed
        m.d.sync += [cut_off.eq(begin), obeyed.eq(self.order & (obeyed | begin))]
        with m.If(cut_off):
            m.d.sync += self.reverse.eq(~self.reverse)
        m.d.comb += self.listening.eq(~cut_off & (self.reversed == self.reverse))
        return m
