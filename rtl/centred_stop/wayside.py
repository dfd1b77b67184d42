"""The equipment beside the track (figure 1)."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError
from ..ge_regulator.tachometers import time_base
from ..lib.quantities import MIN_CLOCK_HZ
from ..lib.strobes import rose, synchronised


class PlatformWayside(wiring.Component):
    """Keys the markers of a platform that is worked in both directions (figure 1, 23 to 33).

    Bit 0 of ``approach_tones`` (SZM, tone 1) and ``entry_tones`` (PEM, tone 3) is the left marker
    and bit 1 the right. Only the side that trains come from sends, so a leaving train hears none.

    ``carrier`` (F8) is on while the platform is ``occupied``, and ``centre_tone`` (tone 4) with it
    until the first ``axle`` reaches the wheel detector CLM. Counter 24 divides the axles by four,
    and breaks the carrier for ``BREAK_S`` at the first of each car. Inputs may be asynchronous.
    """

    BREAK_S = 0.02

    from_right: Signal
    occupied: Signal
    axle: Signal
    approach_tones: Signal
    entry_tones: Signal
    centre_tone: Signal
    carrier: Signal

    def __init__(self, *, clock_hz: int) -> None:
        if clock_hz < MIN_CLOCK_HZ:
            raise InputError(
                f"a clock of {clock_hz} Hz can miss an axle: use at least {MIN_CLOCK_HZ} Hz"
            )
        self._clock_hz = clock_hz
        super().__init__(
            {
                "from_right": In(1),
                "occupied": In(1),
                "axle": In(1),
                "approach_tones": Out(2),
                "entry_tones": Out(2),
                "centre_tone": Out(1),
                "carrier": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick, tick_hz = time_base(m, self._clock_hz)
        from_right, occupied = synchronised(m, self.from_right), synchronised(m, self.occupied)
        axle = rose(m, synchronised(m, self.axle))
        break_ticks = round(self.BREAK_S * tick_hz)
        axles, reached, broken = Signal(2), Signal(), Signal(range(break_ticks + 1))

        with m.If(tick & (broken != 0)):
            m.d.sync += broken.eq(broken - 1)
        with m.If(~occupied):
            m.d.sync += [axles.eq(0), reached.eq(0)]
        with m.Elif(axle):
            m.d.sync += [axles.eq(axles + 1), reached.eq(1)]
            with m.If(axles == 0):
                m.d.sync += broken.eq(break_ticks)

        m.d.sync += [
            self.approach_tones.eq(Cat(~from_right, from_right)),
            self.entry_tones.eq(Cat(~from_right, from_right)),
            self.centre_tone.eq(occupied & ~reached),
            self.carrier.eq(occupied & (broken == 0)),
        ]
        return m
