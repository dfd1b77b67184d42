"""Checks that the vehicle moves when it is let go, and that it moves forward."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.track import ROLLING_MPS2
from ..scale import Scale
from ..timing import beats


class StallCheck(wiring.Component):
    """Brakes a vehicle whose brake is ``released`` and whose wheel takes no step ``forward``.

    Its wheel sensor may be dead, so it must not be left to gather speed unseen. It is ``stuck``
    until the wheel gives a ``pulse``, and may try again after each rest.
    """

    beat: Signal
    released: Signal
    forward: Signal
    pulse: Signal
    brake: Signal
    stuck: Signal

    def __init__(self, scale: Scale) -> None:
        # A slow drive and a weak motor get a second more than the rated ones need.
        self._beats = beats(scale.plan.driving.starting_s + 1)
        super().__init__(
            dict.fromkeys(("beat", "released", "forward", "pulse"), In(1))
            | {"brake": Out(1), "stuck": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waited = Signal(range(self._beats + 1))
        with m.If(waited == self._beats):
            m.d.sync += [waited.eq(0), self.brake.eq(~self.brake)]
        with m.Elif(~self.brake & (self.forward | ~self.released)):
            m.d.sync += waited.eq(0)
        with m.Elif(self.beat):
            m.d.sync += waited.eq(waited + 1)
        m.d.sync += self.stuck.eq((self.stuck | self.brake) & ~self.pulse)
        return m


class ReversalCheck(wiring.Component):
    """With one wheel channel, says that a vehicle on a climb may have ``turned`` round.

    Either its speed died with the brake off, and came back or brought a mark; or it is still slow,
    and meets a mark that is ``early``, as those behind a start are.
    """

    counts: Signal
    bias: Signal
    cleared: Signal
    counted: Signal
    early: Signal
    turned: Signal

    #: A vehicle that rolls back from a mark has met an early one before it is this fast.
    SLOW_MPS = 1.5

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {"counts": In(scale.counts), "bias": In(scale.bias)}
            | dict.fromkeys(("cleared", "counted", "early"), In(1))
            | {"turned": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale = self._scale
        slow = self.counts < int(scale.speeds(self.SLOW_MPS))
        # Gravity must beat the resistance, which is in the bias as well.
        climbs = self.bias > int(scale.efforts(2 * ROLLING_MPS2))
        # In turning round it passes one edge twice. On a steep climb it may reach the next too.
        dying = self.counts <= 1 + (self.bias > int(scale.efforts(0.5)))
        moving = self.counts > 3
        moved = Signal()
        died = Signal()
        m.d.sync += [
            moved.eq((moved | moving) & self.cleared),
            died.eq((died | (moved & dying)) & self.cleared),
        ]
        m.d.comb += self.turned.eq(
            climbs & ((died & (moving | self.counted)) | (self.early & slow))
        )
        return m
