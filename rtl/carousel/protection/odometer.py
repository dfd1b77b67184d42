"""Position and speed, from the marks and the wheel."""

import math

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring

from ....line.carousel.driving import BEAT_S
from ....line.conditions import MAX_DEAD_TIME_S
from ....line.track import steepest_climb_mps2
from ...lib.orders import COAST
from ...lib.strobes import lasted, since, synchronised
from ...lib.tables import RowPort
from ..blocks import Blocks
from ..chase import Tachometer
from ..ports import VehiclePorts
from ..scale import MOST_BEHIND, Scale
from ..timing import beats
from .calibration import SafeSpeed, WheelCalibration
from .interval import MARK_TOLERANCE, ConfidenceInterval, StationWatch
from .motion import ReversalCheck
from .placing import Placer
from .sensors import MarkFilter, SilentWheelCheck, SlideDetector, WheelDecoder

#: How much stronger than rated a service brake may be before it is taken for a slide.
STRONGEST_BRAKE = 1.5
#: The mark sensor has settled after this long, and after a few clocks however slow they are.
SETTLE_S, SETTLE_CLOCKS = 0.005, 4
#: The wheel's direction is read under this speed.
TURNING_MPS = 2.0
#: This far past the start of a mark, the sensor may still be on its edge.
ON_MARK_PULSES = 3
#: In doubt, a wheel that has read short over this many segments in a row is distrusted.
SHORT_SEGMENTS = 3


class Odometer:
    """Keeps counter 5 at the front of a confidence interval, and gives a speed that is safe.

    It tells ``placer`` when the place is lost.
    """

    def __init__(self, blocks: Blocks, scale: Scale, placer: Placer, route: RowPort) -> None:
        self._blocks, self._scale, self._placer, self._route = blocks, scale, placer, route
        plan, timing, line = blocks.plan, blocks.timing, blocks.plan.line
        strongest_mps2 = STRONGEST_BRAKE * line.vehicle.braking_mps2
        hardest_mps2 = max(strongest_mps2, plan.driving.emergency.rate_mps2)
        hardest_mps2 += steepest_climb_mps2(line)
        self.decoder = WheelDecoder()
        self.filter = MarkFilter(
            settle_clocks=max(SETTLE_CLOCKS, timing.clocks(SETTLE_S)),
            # Near a platform no segment can be run as quickly as this.
            quick_clocks=timing.clocks(min(timing.tick_s, 0.5) / 2),
        )
        self.tachometer = Tachometer(most_pulses=scale.beat_pulses)
        self.slides = SlideDetector(
            speed=scale.counts, drop=math.ceil(hardest_mps2 * BEAT_S / scale.speed_mps)
        )
        self.silence = SilentWheelCheck()
        self.interval = ConfidenceInterval(scale, route.layout)
        self.stations = StationWatch()
        self.calibration = WheelCalibration(scale)
        self.speeds = SafeSpeed(scale)
        self.reversal = ReversalCheck(scale)
        #: The wheel has read too little, and no whole segment has cleared it since.
        self.sliding = Signal(name="sliding")

    def wire(self, m: Module, pins: VehiclePorts, bias: Value) -> None:
        """Adds the blocks to ``m``. ``bias`` is the effort that cancels the slope."""
        for name, block in vars(self).items():
            if isinstance(block, wiring.Component) and not name.startswith("_"):
                m.submodules[name] = block
        self._sense(m, pins)
        self._locate(m, pins, bias)
        self._measure(m, pins.effort, bias)

    def _sense(self, m: Module, pins: VehiclePorts) -> None:
        blocks, decoder, counts = self._blocks, self.decoder, self.tachometer.speed
        m.d.comb += [
            decoder.wheel.eq(blocks.wheel_level),
            decoder.wheel_b.eq(synchronised(m, pins.wheel_b) & pins.quadrature),
            decoder.quadrature.eq(pins.quadrature),
            decoder.slow.eq((counts < int(self._scale.speeds(TURNING_MPS))) & ~self.sliding),
            decoder.load.eq(~self._placer.placed),
            decoder.released.eq(pins.effort != 0),
            self.filter.level.eq(blocks.mark_level),
            self.tachometer.pulse.eq(decoder.pulse),
            self.tachometer.step.eq(blocks.beat),
            self.slides.speed.eq(counts),
            self.slides.beat.eq(blocks.beat),
            self.silence.edge.eq(self.filter.edge),
            self.silence.pulse.eq(decoder.pulse),
            self.silence.still.eq(blocks.standstill.surely_still),
            self.silence.load.eq(~self._placer.placed),
        ]

    def _locate(self, m: Module, pins: VehiclePorts, bias: Value) -> None:
        blocks, interval, sliding = self._blocks, self.interval, self.sliding
        standstill, stops, placed = blocks.standstill, blocks.stops, self._placer.placed
        # A mark speaks for the wheel only if the wheel was sound all through its segment.
        early = interval.counted & interval.early
        sound = ~since(m, self.slides.slide, interval.counted)
        confirmed = interval.counted & ~interval.early & sound
        m.d.sync += sliding.eq(
            self.slides.slide | early | (sliding & ~confirmed & ~standstill.surely_still)
        )
        # A segment that read short may agree, but it vouches for no speed beyond the margin kept.
        shortfall, segment = interval.shortfall, interval.segment
        vouches = Mux(
            interval.in_doubt,
            shortfall <= (segment >> 4) + (segment >> 5),
            (shortfall <= MARK_TOLERANCE // 2) & (shortfall <= segment >> 4),
        )
        trusted = ~interval.in_doubt | (interval.counted & vouches)
        reads_short = lasted(m, ~trusted, SHORT_SEGMENTS, interval.counted) & interval.in_doubt
        # Over short segments, a wheel can agree that reads too little for its size to be learnt.
        outgrown = since(m, self.calibration.too_large, stops.doors_open | interval.fix)
        driving = blocks.plan.driving
        brake_off = lasted(
            m, pins.effort != 0, beats(driving.reaction_s + driving.release_s / 2), blocks.beat
        )
        turned = Mux(pins.quadrature, self.decoder.behind == MOST_BEHIND, self.reversal.turned)
        # The marks that it rolled back over come again, and so may the one that it stops on.
        stops_on_it = ~blocks.decision.lead & ~sliding & (interval.since <= ON_MARK_PULSES)
        m.d.comb += [
            interval.edge.eq(self.filter.edge & (self.decoder.behind <= 1) & ~stops_on_it),
            interval.quick.eq(self.filter.quick),
            interval.pulse.eq(self.decoder.pulse),
            interval.size.eq(self.calibration.size),
            interval.load.eq(~placed),
            interval.placed_anywhere.eq(self._placer.follow),
            interval.front.eq(blocks.position.count),
            self._route.address.eq(interval.reached),
            interval.row.eq(self._route.row),
            blocks.position.step.eq(interval.advance),
            blocks.position.load.eq(blocks.follow | (interval.fix & placed)),
            blocks.position.loaded.eq(Mux(blocks.follow, blocks.ghost.mark, interval.fixed)),
            self.stations.served.eq(stops.served),
            self.stations.in_doubt.eq(interval.in_doubt),
            self.stations.doors_open.eq(stops.doors_open),
            self.stations.load.eq(~placed),
            self.speeds.confirmed.eq(confirmed & vouches),
            self.speeds.distrusted.eq(since(m, reads_short, ~interval.in_doubt) | outgrown),
            self.reversal.counted.eq(interval.counted),
            self.reversal.early.eq(early),
            self.reversal.counts.eq(self.tachometer.speed),
            self.reversal.bias.eq(bias),
            self.reversal.cleared.eq(brake_off),
            self._placer.marks_disagree.eq(interval.lost | self.stations.lost | turned),
            self._placer.wheel_silent.eq(self.silence.silent | self.decoder.dead),
        ]

    def _measure(self, m: Module, effort: Value, bias: Value) -> None:
        blocks, interval, calibration = self._blocks, self.interval, self.calibration
        vehicle = blocks.plan.line.vehicle
        fading_s = (
            vehicle.response_s + MAX_DEAD_TIME_S + vehicle.acceleration_mps2 / vehicle.jerk_mps3
        )
        m.d.comb += [
            calibration.agrees.eq(interval.agrees),
            calibration.counted.eq(interval.counted),
            calibration.segment.eq(interval.segment),
            calibration.shortfall.eq(interval.shortfall),
            calibration.powered.eq(~lasted(m, effort <= COAST, beats(fading_s), blocks.beat)),
            calibration.forget.eq(interval.in_doubt),
            self.speeds.effort.eq(effort),
            self.speeds.bias.eq(bias),
            self.speeds.in_doubt.eq(interval.in_doubt),
            self.speeds.beat.eq(blocks.beat),
            self.speeds.counts.eq(self.tachometer.speed),
            self.speeds.size.eq(calibration.size),
        ]
