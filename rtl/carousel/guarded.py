"""The `guarded` profile: the patent's blocks, with a guard round each hazard."""

import math

from amaranth import Module, Mux, Signal, Value

from ...line.carousel.driving import BEAT_S
from ...line.conditions import MAX_DEAD_TIME_S
from ...line.track import pull_mps2
from ..lib.arithmetic import lesser
from ..lib.orders import BY_GRAVITY, COAST, Cause
from ..lib.strobes import delayed, lasted, rose, since, synchronised
from .alarm import AlarmComparator
from .blocks import Blocks
from .chase import Comparator, Tachometer
from .guards.braking import BrakeSupervisor
from .guards.calibration import SafeSpeed, WheelCalibration
from .guards.closing import DoorTravel
from .guards.curve import BrakingCurve, RoomAhead
from .guards.interval import MARK_TOLERANCE, ConfidenceInterval, StationWatch
from .guards.placing import Placer
from .guards.regulator import FinalBrake, PulseModulator, RideRegulator
from .guards.rollback import ReversalCheck, StartSupervisor
from .guards.route import RouteTable
from .guards.sensors import MOST_BEHIND, MarkFilter, SilentWheelCheck, SlideDetector, WheelDecoder
from .guards.separation import NextStop, TailClearance
from .guards.works import WorksGuard
from .ports import VehiclePorts
from .scale import Scale
from .timing import beats

#: How much stronger than rated a brake may be before it is taken for a slide.
STRONGEST_BRAKE = 1.5
#: The mark sensor has settled after this long, and after a few clocks however slow they are.
SETTLE_S, SETTLE_CLOCKS = 0.005, 4
#: The wheel's direction is read under this speed.
TURNING_MPS = 2.0
#: This far past the start of a mark, the sensor may still be on its edge.
ON_MARK_PULSES = 3
#: In doubt, a wheel that has read short over this many segments in a row is distrusted.
SHORT_SEGMENTS = 3
#: A vehicle that has rolled back further than this from its stop keeps its doors shut.
OFF_STEPS = 127
#: Doors that have not closed in this time are at fault.
CLOSING_S = 4.5


class GuardedWiring:
    """Drives by the braking curve from the front of its interval, and answers from the back."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        plan, timing = blocks.plan, blocks.timing
        self._scale = scale = Scale(plan, timing)
        line = plan.line
        climb = max([0.0, *(gradient.permille for gradient in line.gradients)])
        hardest_mps2 = STRONGEST_BRAKE * line.vehicle.braking_mps2 + pull_mps2(climb)

        self.route = RouteTable(scale)
        bias = self.route.bias.shape()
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
        self.interval = ConfidenceInterval(scale)
        self.stations = StationWatch()
        self.calibration = WheelCalibration(scale)
        self.speeds = SafeSpeed(scale)
        self.brakes = BrakeSupervisor(scale, bias=bias)
        self.starts = StartSupervisor(scale)
        self.reversal = ReversalCheck(scale, bias=bias)
        self.next_stop = NextStop(marks=len(plan.marks))
        self.room = RoomAhead(scale)
        self.curve = BrakingCurve(scale)
        self.comparator = Comparator(speed=scale.speed, allowed=scale.speed)
        self.ceiling = Comparator(speed=scale.speed, allowed=scale.speed)
        self.works = WorksGuard(scale)
        self.regulator = RideRegulator(scale, bias=bias)
        self.final_brake = FinalBrake(scale, bias=bias)
        self.pulse_modulator = PulseModulator(scale)
        self.clearance = TailClearance(plan.timetable)
        self.alarm = AlarmComparator(
            lap_ticks=plan.timetable.lap_ticks, bound=self.clearance.alarm_bound
        )
        self.placer = Placer()
        self.travel = DoorTravel()
        #: The wheel has read too little, and no whole segment has cleared it since.
        self._sliding = Signal(name="sliding")

    def wire(self, m: Module, pins: VehiclePorts, extra_margin: Value) -> None:
        """Completes the shared blocks, and drives the vehicle's outputs."""
        for name, block in vars(self).items():
            if not name.startswith("_"):
                m.submodules[name] = block
        self._sense(m, pins)
        self._locate(m)
        self._measure(m)
        self._permit(m)
        self._drive(m, pins)
        self._answer(m, extra_margin)
        self._place(m, pins)
        self._report(m, pins)

    def _sense(self, m: Module, pins: VehiclePorts) -> None:
        blocks, decoder, counts = self._blocks, self.decoder, self.tachometer.speed
        m.d.comb += [
            decoder.wheel.eq(blocks.wheel_level),
            decoder.wheel_b.eq(synchronised(m, pins.wheel_b) & pins.quadrature),
            decoder.quadrature.eq(pins.quadrature),
            decoder.slow.eq((counts < int(self._scale.speeds(TURNING_MPS))) & ~self._sliding),
            decoder.load.eq(~self.placer.placed),
            self.filter.level.eq(blocks.mark_level),
            self.tachometer.pulse.eq(decoder.pulse),
            self.tachometer.step.eq(blocks.beat),
            self.slides.speed.eq(counts),
            self.slides.beat.eq(blocks.beat),
            self.silence.edge.eq(self.filter.edge),
            self.silence.pulse.eq(decoder.pulse),
            self.silence.still.eq(blocks.standstill.surely_still),
            self.silence.load.eq(~self.placer.placed),
        ]

    def _locate(self, m: Module) -> None:
        blocks, interval, sliding = self._blocks, self.interval, self._sliding
        standstill, stops, placed = blocks.standstill, blocks.stops, self.placer.placed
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
        off_the_mark = (blocks.position.count != stops.stop) | (self.decoder.behind > OFF_STEPS)
        # The marks that it rolled back over come again, and so may the one that it stops on.
        stops_on_it = ~blocks.decision.lead & ~sliding & (interval.since <= ON_MARK_PULSES)
        m.d.comb += [
            interval.edge.eq(self.filter.edge & (self.decoder.behind <= 1) & ~stops_on_it),
            interval.quick.eq(self.filter.quick),
            interval.pulse.eq(self.decoder.pulse),
            interval.size.eq(self.calibration.size),
            interval.load.eq(~placed),
            interval.placed_anywhere.eq(self.placer.follow),
            interval.front.eq(blocks.position.count),
            blocks.position.step.eq(interval.advance),
            blocks.position.load.eq(blocks.follow | (interval.fix & placed)),
            blocks.position.loaded.eq(Mux(blocks.follow, blocks.ghost.mark, interval.fixed)),
            self.route.front.eq(blocks.position.count),
            self.route.advance.eq(interval.advance),
            self.route.in_doubt.eq(interval.in_doubt),
            stops.ambiguous.eq(interval.in_doubt | off_the_mark),
            stops.still.eq(standstill.still & ~sliding & placed),
            self.travel.beat.eq(blocks.beat),
            self.travel.ordered_open.eq(stops.doors_open),
            self.travel.closed.eq(blocks.doors_closed),
            stops.closing_beats.eq(self.travel.beats),
            self.stations.served.eq(stops.served),
            self.stations.in_doubt.eq(interval.in_doubt),
            self.stations.doors_open.eq(stops.doors_open),
            self.stations.load.eq(~placed),
            self.speeds.confirmed.eq(confirmed & vouches),
            self.speeds.distrusted.eq(since(m, reads_short, ~interval.in_doubt) | outgrown),
            self.reversal.counted.eq(interval.counted),
            self.reversal.early.eq(early),
        ]

    def _measure(self, m: Module) -> None:
        blocks, interval, calibration = self._blocks, self.interval, self.calibration
        vehicle, effort = blocks.plan.line.vehicle, self.regulator.effort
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
            self.speeds.demand.eq(self.regulator.demand),
            self.speeds.in_doubt.eq(interval.in_doubt),
            self.brakes.effort.eq(effort),
            self.brakes.bias.eq(self.route.bias),
            self.brakes.spoilt.eq(self._sliding),
        ]
        for block in (self.speeds, self.brakes):
            m.d.comb += [
                block.beat.eq(blocks.beat),
                block.counts.eq(self.tachometer.speed),
                block.size.eq(calibration.size),
            ]

    def _permit(self, m: Module) -> None:
        """The vital part of driving: what the gates of figure 5 allow."""
        blocks, gates, decoder, starts = self._blocks, self._blocks.gates, self.decoder, self.starts
        speed = self.speeds.speed
        halts = self.ceiling.over | self._sliding | ~self.placer.placed
        halts |= self.final_brake.halt & ~self.interval.in_doubt
        m.d.comb += [
            self.next_stop.latched.eq(blocks.latch.target),
            self.next_stop.stop.eq(blocks.stops.stop),
            self.next_stop.ghost_gone.eq(blocks.stops.ghost_gone),
            blocks.subtractor.a.eq(self.next_stop.target),
            self.room.mark.eq(blocks.position.count),
            self.room.target.eq(self.next_stop.target),
            self.room.lead.eq(blocks.decision.lead),
            self.room.since.eq(self.interval.since),
            self.room.share.eq(self.brakes.share),
            self.room.pulse.eq(decoder.pulse),
            self.room.beat.eq(blocks.beat),
            self.curve.room.eq(self.room.room),
            self.comparator.speed.eq(speed),
            self.comparator.allowed.eq(self.curve.allowed),
            blocks.decision.under.eq(self.comparator.under),
            blocks.decision.over.eq(self.comparator.over),
            # Limits under the whole vehicle, and works, take the place of figure 5's limiter.
            self.ceiling.speed.eq(speed),
            self.works.level.eq(blocks.mark_level),
            self.works.pulse.eq(decoder.pulse),
            self.works.size.eq(self.calibration.size),
            self.works.counted.eq(self.interval.counted),
            self.works.overdue.eq(self.interval.misses),
            self.works.in_doubt.eq(self.interval.in_doubt),
            self.works.blind.eq(self._sliding | ~self.placer.placed),
            self.ceiling.allowed.eq(lesser(self.route.ceiling, self.works.ceiling)),
            gates.cut.eq(~self.ceiling.under),
            gates.stop.eq(halts | starts.brake),
            self.final_brake.distance.eq(self.room.distance),
            self.final_brake.speed.eq(self.speeds.wheel),
            self.final_brake.demand.eq(self.regulator.demand),
            self.final_brake.bias.eq(self.route.bias),
            starts.beat.eq(blocks.beat),
            starts.cleared.eq(~blocks.decision.brake & ~halts),
            starts.cut.eq(~blocks.decision.motor | gates.cut),
            starts.pulse.eq(decoder.pulse),
            starts.forward.eq(decoder.forward),
            starts.backward.eq(decoder.backward),
            starts.behind.eq(decoder.behind),
            self.reversal.counts.eq(self.tachometer.speed),
            self.reversal.bias.eq(self.route.bias),
            self.reversal.cleared.eq(~gates.brake),
        ]

    def _drive(self, m: Module, pins: VehiclePorts) -> None:
        gates, regulator, modulator = self._blocks.gates, self.regulator, self.pulse_modulator
        m.d.comb += [
            regulator.speed.eq(self.speeds.speed),
            regulator.at_rest.eq(self.speeds.wheel == 0),
            regulator.comfort.eq(self.curve.comfort),
            regulator.slowing.eq(self.curve.slowing),
            regulator.hold.eq(delayed(m, lesser(self.route.hold, self.works.hold))),
            regulator.bias.eq(self.route.bias),
            regulator.share.eq(self.room.held),
            regulator.boost.eq(self.brakes.boost),
            regulator.full_power.eq(self.starts.full_power),
            regulator.motor.eq(gates.motor),
            regulator.brake.eq(gates.brake),
            modulator.effort.eq(regulator.effort),
            modulator.motor_given.eq(pins.motor),
            modulator.release_given.eq(pins.brake_release),
            pins.effort.eq(regulator.effort),
        ]
        m.d.sync += [
            pins.motor.eq(gates.motor & (modulator.motor | self.starts.full_power)),
            pins.brake_release.eq(~gates.brake & (modulator.release | self.starts.full_power)),
        ]

    def _answer(self, m: Module, extra_margin: Value) -> None:
        blocks = self._blocks
        blocks.allow_headway(m, self.alarm)
        m.d.comb += [
            self.clearance.back.eq(self.interval.back),
            self.alarm.time.eq(blocks.ghost.time),
            self.alarm.due.eq(self.clearance.due),
            # The ghost behind has already had a tick that this one has still to make up.
            self.alarm.extra_margin.eq(extra_margin + blocks.transceiver.tick_pending),
            blocks.transceiver.silent.eq(self.alarm.late | ~self.placer.placed),
        ]

    def _place(self, m: Module, pins: VehiclePorts) -> None:
        blocks, placer = self._blocks, self.placer
        in_fleet, depot = blocks.slot < blocks.plan.vehicles, blocks.depot
        turned = Mux(pins.quadrature, self.decoder.behind == MOST_BEHIND, self.reversal.turned)
        # The post's parity changes with its dispatch, and has settled a carrier cycle later.
        waking = Signal(range(blocks.timing.carrier_clocks + 1))
        m.d.sync += waking.eq(
            Mux(depot.stabled, blocks.timing.carrier_clocks, waking - (waking != 0))
        )
        m.d.comb += [
            placer.ready.eq(blocks.starter.ready),
            placer.credible.eq(in_fleet & ~depot.in_depot & ~synchronised(m, pins.await_placing)),
            placer.tick.eq(blocks.ghost.tick),
            placer.stabled.eq(depot.stabled),
            placer.marks_disagree.eq(self.interval.lost | self.stations.lost | turned),
            placer.wheel_silent.eq(self.silence.silent),
            # The three values are steady by the time that `place` has been synchronised.
            placer.place.eq(rose(m, synchronised(m, pins.place)) & in_fleet),
            placer.at_mark.eq(blocks.ghost.mark == pins.place_mark),
            placer.at_time.eq(blocks.ghost.time == pins.place_time),
            placer.late.eq(self.alarm.late),
            blocks.transceiver.adopt.eq(placer.follow | (waking != 0)),
            blocks.transceiver.adopted.eq(
                Mux(placer.follow, pins.place_parity, synchronised(m, pins.dispatch_parity))
            ),
            blocks.follow.eq(blocks.starter.follow | placer.follow | depot.stabled),
            blocks.ghost.tick.eq(Mux(placer.placed, blocks.transceiver.tick, placer.step)),
        ]

    def _report(self, m: Module, pins: VehiclePorts) -> None:
        blocks = self._blocks
        closing = ~blocks.doors_closed & ~pins.doors_open
        holds = {
            Cause.LATE: since(m, self.alarm.late & self.placer.placed, blocks.ghost.tick),
            Cause.WEAK_BRAKE: self.brakes.weak,
            Cause.IN_DOUBT: self.interval.in_doubt,
            Cause.OUT_OF_STEP: ~blocks.transceiver.locked,
            Cause.NO_CARRIER: lasted(
                m, blocks.transceiver.quiet, beats(blocks.timing.tick_s), blocks.beat
            ),
            Cause.DOORS: lasted(m, closing, beats(CLOSING_S), blocks.beat),
            Cause.NO_MOTION: self.starts.stuck,
            Cause.ROLLED_BACK: self.starts.rolled,
            Cause.SLIDING: self._sliding,
            Cause.PASSENGER_ALARM: blocks.passenger_alarm,
        }
        m.d.sync += pins.cause.eq(Cause.NONE)
        for cause in sorted(holds, key=BY_GRAVITY.index):
            with m.If(holds[cause]):
                m.d.sync += pins.cause.eq(cause)
        with m.If(~self.placer.placed):
            m.d.sync += pins.cause.eq(Mux(blocks.depot.stabled, Cause.NONE, self.placer.cause))
