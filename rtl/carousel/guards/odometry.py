"""Holding the marks and the wheel against each other, so that neither is believed alone."""

from amaranth import Module, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.carousel.marks import START_PULSES, WINDOW_PULSES

#: The place is given up after this many segments in a row that do not match the wheel.
MOST_DOUBTS = 15
#: A segment may be out by the window l0, and by this share (as a shift) for wheel wear.
WEAR_SHIFT = 6
AMBIGUOUS_MARKS = 3


class SegmentCheck(wiring.Component):
    """Checks each segment against the wheel count. ``counted`` steps counter 5.

    A mark that does not come is counted once it is overdue. A mark that comes early is counted
    too, since the wheel may have slid, and the vehicle is ``unconfirmed``: if another then comes
    just where the true one should be, that one is dropped. A second early mark, or a ``slide``,
    means ``sliding``, which lasts until a segment matches or the vehicle is ``surely_still``.

    A gentle slide at walking pace can mimic a false mark, so for a few marks after one was dropped
    the count is ``ambiguous``. A vehicle placed ``relocated``, anywhere in a segment, drops none
    until a segment has matched.
    """

    mark: Signal
    pulse: Signal
    segment: Signal
    slide: Signal
    surely_still: Signal
    load: Signal
    relocated: Signal
    counted: Signal
    since: Signal
    unconfirmed: Signal
    in_doubt: Signal
    ambiguous: Signal
    sliding: Signal
    lost: Signal

    def __init__(self, *, segment: Shape) -> None:
        super().__init__(
            {
                "mark": In(1),
                "pulse": In(1),
                "segment": In(segment),
                "slide": In(1),
                "surely_still": In(1),
                "load": In(1),
                "relocated": In(1),
                "counted": Out(1),
                "since": Out(segment),
                "unconfirmed": Out(1),
                "in_doubt": Out(1),
                "ambiguous": Out(1),
                "sliding": Out(1),
                "lost": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        doubts = Signal(range(MOST_DOUBTS + 1))
        tolerance = (self.segment >> WEAR_SHIFT) + WINDOW_PULSES
        past = self.since - self.segment
        early, overdue = past < -tolerance, past > tolerance
        # While unconfirmed: how far past the place where the true mark should be.
        past_true = Signal(past.shape())
        was_early = Signal()  # Some mark was, since the last segment that matched.
        ambiguous_for = Signal(range(AMBIGUOUS_MARKS + 1))
        m.d.comb += [
            self.in_doubt.eq((doubts != 0) | self.sliding),
            self.ambiguous.eq(ambiguous_for != 0),
            self.lost.eq(doubts == MOST_DOUBTS),
        ]

        with m.If(self.pulse):
            m.d.sync += [self.since.eq(self.since + 1), past_true.eq(past_true + 1)]
        with m.If(self.surely_still):
            m.d.sync += self.sliding.eq(0)
        with m.If(self.counted & self.ambiguous):
            m.d.sync += ambiguous_for.eq(ambiguous_for - 1)

        with m.If(self.load):
            m.d.sync += [self.since.eq(START_PULSES), doubts.eq(0)]
            m.d.sync += [self.unconfirmed.eq(0), self.sliding.eq(0)]
        with m.Elif(self.mark):
            m.d.sync += [self.since.eq(0), past_true.eq(past), self.unconfirmed.eq(0)]
            with m.If(self.unconfirmed & (past_true >= -tolerance) & (past_true <= tolerance)):
                m.d.sync += ambiguous_for.eq(AMBIGUOUS_MARKS)
            with m.Elif(early):
                m.d.comb += self.counted.eq(1)
                slides = was_early | self.sliding
                m.d.sync += [self.unconfirmed.eq(~slides), self.sliding.eq(slides)]
                m.d.sync += [doubts.eq(doubts + 1), was_early.eq(1)]
            with m.Else():
                m.d.comb += self.counted.eq(1)
                m.d.sync += [doubts.eq(0), was_early.eq(0), self.sliding.eq(0)]
        with m.Elif(self.unconfirmed):
            # The true mark may have been missed too, so the next is overdue only by its reckoning.
            m.d.sync += self.unconfirmed.eq(past_true <= self.segment + tolerance)
        with m.Elif(overdue):
            m.d.comb += self.counted.eq(1)
            m.d.sync += [self.since.eq(past), doubts.eq(doubts + 1)]

        with m.If(self.relocated):
            m.d.sync += was_early.eq(1)
        with m.If(self.slide):
            m.d.sync += self.sliding.eq(1)
        return m


class SlideDetector(wiring.Component):
    """Sees the wheel slow faster than any vehicle can: it slides, or its sensor has failed.

    ``drop`` is the most that the speed can really fall in a beat.
    """

    speed: Signal
    beat: Signal
    slide: Signal

    #: What the tachometer's rounding can add to a drop.
    NOISE = 3

    def __init__(self, *, speed: Shape, drop: int) -> None:
        self._drop = drop
        super().__init__({"speed": In(speed), "beat": In(1), "slide": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        before = Signal.like(self.speed)
        fall = before - self.speed
        m.d.comb += self.slide.eq(self.beat & (fall > self._drop + self.NOISE))
        with m.If(self.beat & (fall > self._drop) & ~self.slide):
            m.d.sync += before.eq(before - self._drop)
        with m.Elif(self.beat):
            m.d.sync += before.eq(self.speed)
        return m


class StrayMarkCheck(wiring.Component):
    """Catches ordinary marks that pass for special ones because the wheel is not counting.

    A special mark is stray once the zone is ``complete``. One may be false. But if the count is
    ``in_doubt``, or the wheel has not moved since the last mark, the place is ``lost``.
    """

    ordinary: Signal
    special: Signal
    pulse: Signal
    complete: Signal
    in_doubt: Signal
    lost: Signal

    def __init__(self) -> None:
        inputs = ("ordinary", "special", "pulse", "complete", "in_doubt")
        super().__init__(dict.fromkeys(inputs, In(1)) | {"lost": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        strayed, moved = Signal(), Signal()
        stray = self.special & (self.complete | strayed)
        m.d.sync += [
            strayed.eq((strayed | stray) & ~self.ordinary),
            moved.eq(self.pulse | (moved & ~self.ordinary & ~self.special)),
        ]
        m.d.comb += self.lost.eq(stray & (self.in_doubt | ~moved))
        return m


class MotionWatch(wiring.Component):
    """Brakes a vehicle that has had power without motion, and lets it try again later.

    If traction has failed, the vehicle leaves unaided once it is mended. If the wheel sensor has,
    it moves in hops of a metre until a mark gives that away. ``stuck`` lasts until the wheel turns.
    """

    beat: Signal
    pulse: Signal
    released: Signal
    brake: Signal
    stuck: Signal

    def __init__(self, *, trial_beats: int, rest_beats: int) -> None:
        self._trial, self._rest = trial_beats, rest_beats
        super().__init__(
            {"beat": In(1), "pulse": In(1), "released": In(1), "brake": Out(1), "stuck": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waited = Signal(range(self._trial + self._rest + 1))
        m.d.comb += self.brake.eq(waited >= self._trial)
        m.d.sync += self.stuck.eq((self.stuck | self.brake) & ~self.pulse)
        with m.If(self.pulse | ~(self.released | self.brake)):
            m.d.sync += waited.eq(0)
        with m.Elif(waited == self._trial + self._rest):
            m.d.sync += waited.eq(0)
        with m.Elif(self.beat):
            m.d.sync += waited.eq(waited + 1)
        return m
