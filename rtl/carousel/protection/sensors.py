"""Making sense of the wheel's two channels and of the mark sensor."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.strobes import delayed
from ..scale import MOST_BEHIND

#: The wheel has a dead channel once it seems to have turned round at this many steps in a row.
DEAD_CHANNEL_TURNS = 15


class WheelDecoder(wiring.Component):
    """Gives a ``pulse`` for each wheel pulse of new ground, in the same clock.

    With ``quadrature``, ``behind`` is how many steps the vehicle has rolled back from its furthest
    point, and no pulse comes until it is there again. A vehicle can turn round only while it is
    ``slow``, so at speed the second channel is not needed, and a slow clock may miss its steps.

    If only one channel changes, the wheel seems to turn round at every step. So does one that
    rocks on the spot, so a channel counts as ``dead`` only while the brake is ``released``.
    """

    wheel: Signal
    wheel_b: Signal
    quadrature: Signal
    slow: Signal
    load: Signal
    released: Signal
    dead: Signal
    pulse: Signal
    forward: Signal
    backward: Signal
    behind: Signal

    def __init__(self) -> None:
        super().__init__(
            dict.fromkeys(("wheel", "wheel_b", "quadrature", "slow", "load", "released"), In(1))
            | dict.fromkeys(("pulse", "forward", "backward", "dead"), Out(1))
            | {"behind": Out(range(MOST_BEHIND + 1))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = self.wheel, self.wheel_b
        last_a, last_b = delayed(m, a), delayed(m, b)
        decodes = self.quadrature & self.slow
        # Going forward, the second channel takes the level that the first had before.
        one_changed = (a != last_a) ^ (b != last_b)
        rose = a & ~last_a
        m.d.comb += [
            self.backward.eq(decodes & one_changed & (b != last_a)),
            self.forward.eq(Mux(decodes, (a != last_a) | (b != last_b), rose) & ~self.backward),
            self.pulse.eq(rose & self.forward & (self.behind == 0)),
        ]
        turns, went_back = Signal(range(DEAD_CHANNEL_TURNS + 1)), Signal()
        with m.If(self.load):
            m.d.sync += turns.eq(0)
        with m.Elif(self.forward | self.backward):
            m.d.sync += went_back.eq(self.backward)
            m.d.sync += turns.eq(Mux(went_back == self.backward, 0, turns + self.released))
        m.d.comb += self.dead.eq(turns == DEAD_CHANNEL_TURNS)
        with m.If(self.load):
            m.d.sync += self.behind.eq(0)
        with m.Elif(self.backward & (self.behind != MOST_BEHIND)):
            m.d.sync += self.behind.eq(self.behind + 1)
        with m.Elif(self.forward & (self.behind != 0)):
            m.d.sync += self.behind.eq(self.behind - 1)
        return m


class MarkFilter(wiring.Component):
    """Gives one ``edge`` for each mark, as it begins, however the sensor bounces.

    The ``level`` must have been low for ``settle_clocks``. ``quick`` says that the edge before
    came less than ``quick_clocks`` ago.
    """

    level: Signal
    edge: Signal
    quick: Signal

    def __init__(self, *, settle_clocks: int, quick_clocks: int) -> None:
        self._settle, self._quick = settle_clocks, quick_clocks
        super().__init__({"level": In(1), "edge": Out(1), "quick": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        low_for = Signal(range(self._quick + 1), init=self._quick)
        with m.If(self.level):
            m.d.sync += low_for.eq(0)
        with m.Elif(self.quick):
            m.d.sync += low_for.eq(low_for + 1)
        m.d.comb += [
            self.quick.eq(low_for != self._quick),
            self.edge.eq(self.level & (low_for >= self._settle)),
        ]
        return m
