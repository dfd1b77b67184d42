"""Starting from a reset, and knowing when the vehicle is at rest."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Starter(wiring.Component):
    """Puts the vehicle on its ghost after a reset: the patent's "circuit not shown".

    The ghost is loaded once the slot has crossed its synchroniser, the vehicle's counters
    ``follow`` it, and it is ``ready`` when the tables and subtractors have caught up.
    """

    load: Signal
    follow: Signal
    ready: Signal

    LOAD_CLOCKS, FOLLOW_CLOCKS, READY_CLOCKS = 3, 4, 9

    def __init__(self) -> None:
        super().__init__({"load": Out(1), "follow": Out(1), "ready": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        age = Signal(range(self.READY_CLOCKS + 1))
        with m.If(~self.ready):
            m.d.sync += age.eq(age + 1)
        m.d.comb += [
            self.load.eq(age < self.LOAD_CLOCKS),
            self.follow.eq(age < self.FOLLOW_CLOCKS),
            self.ready.eq(age == self.READY_CLOCKS),
        ]
        return m


class StandstillDetector(wiring.Component):
    """Counts the beats since the last sign of ``motion``.

    ``still`` is enough in normal running. ``surely_still`` holds even if the wheel has slid or its
    sensor has failed: no braking vehicle goes so long without a mark. ``resting`` comes
    ``lead_beats`` before ``still``, so that an emergency brake can be on by then.
    """

    beat: Signal
    motion: Signal
    resting: Signal
    still: Signal
    surely_still: Signal

    def __init__(self, *, still_beats: int, surely_beats: int, lead_beats: int = 0) -> None:
        self._still, self._surely = still_beats, max(still_beats, surely_beats)
        self._resting = still_beats - lead_beats
        outputs = dict.fromkeys(("resting", "still", "surely_still"), Out(1))
        super().__init__({"beat": In(1), "motion": In(1)} | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        idle = Signal(range(self._surely + 1))
        with m.If(self.motion):
            m.d.sync += idle.eq(0)
        with m.Elif(self.beat & ~self.surely_still):
            m.d.sync += idle.eq(idle + 1)
        m.d.comb += [
            self.resting.eq(idle >= self._resting),
            self.still.eq(idle >= self._still),
            self.surely_still.eq(idle == self._surely),
        ]
        return m
