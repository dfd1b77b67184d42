"""The `guarded` profile: the patent's blocks, with a guard round each hazard."""

import math

from amaranth import Module, Mux, Value

from ...line.carousel.driving import BEAT_S
from ...line.track import pull_mps2
from ..lib.orders import Cause
from ..lib.strobes import lasted, rose, since, synchronised
from .alarm import AlarmComparator
from .blocks import Blocks
from .chase import Comparator, Tachometer
from .guards.curve import BrakingCurve, RoomAhead
from .guards.odometry import MotionWatch, SegmentCheck, SlideDetector, StrayMarkCheck
from .guards.placing import Placer
from .guards.regulator import PulseModulator, RideRegulator
from .guards.route import RouteTable
from .guards.separation import NextStop, TailClearance
from .ports import VehiclePorts
from .scale import Scale
from .timing import beats

#: How much stronger than rated a brake may be before it is taken for a slide.
STRONGEST_BRAKE = 1.5


class GuardedWiring:
    """Drives by the braking curve, and raises the alarm by a deadline per mark."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        plan, scale = blocks.plan, Scale(blocks.plan, blocks.timing)
        driving, line, lap_ticks = plan.driving, plan.line, plan.timetable.lap_ticks
        climb = max([0.0, *(gradient.permille for gradient in line.gradients)])
        hardest_mps2 = STRONGEST_BRAKE * line.vehicle.braking_mps2 + pull_mps2(climb)
        # From the order to the first wheel pulse: dead time, release, and a ramp from nothing.
        first_pulse_s = (6 * plan.marks.pulse_m / driving.jerk_mps3) ** (1 / 3)
        start_s = line.vehicle.response_s + driving.release_s + first_pulse_s

        self.route = RouteTable(scale)
        self.tachometer = Tachometer(most_pulses=scale.beat_pulses)
        self.segments = SegmentCheck(segment=scale.segment)
        self.slides = SlideDetector(
            speed=scale.speed, drop=math.ceil(hardest_mps2 * BEAT_S / scale.speed_mps)
        )
        self.strays = StrayMarkCheck()
        self.motion = MotionWatch(trial_beats=beats(start_s + 0.7), rest_beats=beats(start_s + 1))
        self.next_stop = NextStop(marks=len(plan.marks))
        self.room = RoomAhead(scale)
        self.curve = BrakingCurve(scale)
        self.comparator = Comparator(speed=scale.speed, allowed=scale.speed)
        self.ceiling = Comparator(speed=scale.speed, allowed=scale.speed)
        self.regulator = RideRegulator(scale, bias=self.route.bias.shape())
        self.pulse_modulator = PulseModulator(scale)
        self.clearance = TailClearance(lap_ticks=lap_ticks)
        self.alarm = AlarmComparator(lap_ticks=lap_ticks, bound=self.route.alarm_bound)
        self.placer = Placer()

    def wire(self, m: Module, pins: VehiclePorts, extra_margin: Value) -> None:
        """Completes the shared blocks, and drives the vehicle's outputs."""
        for name, block in vars(self).items():
            if not name.startswith("_"):
                m.submodules[name] = block
        self._locate(m)
        self._drive(m, pins)
        self._answer(m, extra_margin)
        self._place(m, pins)
        self._report(m, pins)

    def _locate(self, m: Module) -> None:
        blocks, segments, standstill = self._blocks, self.segments, self._blocks.standstill
        m.d.comb += [
            self.route.mark.eq(blocks.position.count),
            self.tachometer.pulse.eq(blocks.pulse),
            self.tachometer.step.eq(blocks.beat),
            self.slides.speed.eq(self.tachometer.speed),
            self.slides.beat.eq(blocks.beat),
            segments.mark.eq(blocks.discriminator.ordinary),
            segments.pulse.eq(blocks.pulse),
            segments.segment.eq(self.route.segment),
            segments.slide.eq(self.slides.slide),
            segments.surely_still.eq(standstill.surely_still),
            segments.load.eq(~self.placer.placed),
            segments.relocated.eq(self.placer.follow),
            blocks.position.step.eq(segments.counted),
            self.strays.ordinary.eq(blocks.discriminator.ordinary),
            self.strays.special.eq(blocks.discriminator.special),
            self.strays.pulse.eq(blocks.pulse),
            self.strays.complete.eq(blocks.zones.count == self.route.zone),
            self.strays.in_doubt.eq(segments.in_doubt),
            # A false or missed special mark is forgotten at the next station.
            blocks.zones.load.eq(blocks.stops.served | ~self.placer.placed),
            blocks.zones.loaded.eq(self.route.zone),
            blocks.stops.ambiguous.eq(segments.ambiguous),
            blocks.stops.still.eq(
                Mux(segments.in_doubt, standstill.surely_still, standstill.still)
                & self.placer.placed
            ),
        ]

    def _drive(self, m: Module, pins: VehiclePorts) -> None:
        blocks, gates, regulator = self._blocks, self._blocks.gates, self.regulator
        speed = self.tachometer.speed
        m.d.comb += [
            self.next_stop.latched.eq(blocks.latch.target),
            self.next_stop.stop.eq(blocks.stops.stop),
            self.next_stop.ghost_gone.eq(blocks.stops.ghost_gone),
            blocks.subtractor.a.eq(self.next_stop.target),
            self.room.mark.eq(blocks.position.count),
            self.room.target.eq(self.next_stop.target),
            self.room.lead.eq(blocks.decision.lead),
            self.room.since.eq(self.segments.since),
            self.room.pulse.eq(blocks.pulse),
            self.room.beat.eq(blocks.beat),
            self.curve.room.eq(self.room.room),
            self.comparator.speed.eq(speed),
            self.comparator.allowed.eq(self.curve.allowed),
            blocks.decision.under.eq(self.comparator.under),
            blocks.decision.over.eq(self.comparator.over),
            # Limits under the whole vehicle join figure 5 at its gates.
            self.ceiling.speed.eq(speed),
            self.ceiling.allowed.eq(self.route.ceiling),
            gates.cut.eq(blocks.limiter.cut | ~self.ceiling.under),
            gates.stop.eq(
                blocks.limiter.brake
                | self.ceiling.over
                | self.segments.sliding
                | self.motion.brake
                | ~self.placer.placed
            ),
            self.motion.beat.eq(blocks.beat),
            self.motion.pulse.eq(blocks.pulse),
            self.motion.released.eq(~gates.brake),
            regulator.speed.eq(speed),
            regulator.comfort.eq(self.curve.comfort),
            regulator.slowing.eq(self.curve.slowing),
            regulator.hold.eq(self.route.hold),
            regulator.bias.eq(self.route.bias),
            regulator.motor.eq(gates.motor),
            regulator.brake.eq(gates.brake),
            self.pulse_modulator.effort.eq(regulator.effort),
            self.pulse_modulator.motor_given.eq(pins.motor),
            self.pulse_modulator.release_given.eq(pins.brake_release),
            pins.effort.eq(regulator.effort),
        ]
        m.d.sync += [
            pins.motor.eq(gates.motor & self.pulse_modulator.motor),
            pins.brake_release.eq(~gates.brake & self.pulse_modulator.release),
        ]

    def _answer(self, m: Module, extra_margin: Value) -> None:
        blocks = self._blocks
        m.d.comb += [
            self.clearance.tabled.eq(self.route.due),
            self.clearance.unconfirmed.eq(self.segments.unconfirmed),
            self.alarm.time.eq(blocks.ghost.time),
            self.alarm.due.eq(self.clearance.due),
            # The ghost behind has already had a tick that this one has still to make up.
            self.alarm.extra_margin.eq(extra_margin + blocks.transceiver.tick_pending),
            blocks.transceiver.silent.eq(self.alarm.late | ~self.placer.placed),
        ]

    def _place(self, m: Module, pins: VehiclePorts) -> None:
        blocks, placer = self._blocks, self.placer
        in_fleet = blocks.slot < blocks.plan.vehicles
        m.d.comb += [
            placer.ready.eq(blocks.starter.ready),
            placer.credible.eq(in_fleet & ~synchronised(m, pins.await_placing)),
            placer.tick.eq(blocks.ghost.tick),
            placer.marks_disagree.eq(self.segments.lost),
            placer.wheel_silent.eq(self.strays.lost),
            # The three values are steady by the time that `place` has been synchronised.
            placer.place.eq(rose(m, synchronised(m, pins.place)) & in_fleet),
            placer.at_mark.eq(blocks.ghost.mark == pins.place_mark),
            placer.at_time.eq(blocks.ghost.time == pins.place_time),
            placer.late.eq(self.alarm.late),
            blocks.transceiver.adopt.eq(placer.follow),
            blocks.transceiver.adopted.eq(pins.place_parity),
            blocks.follow.eq(blocks.starter.follow | placer.follow),
            blocks.ghost.tick.eq(Mux(placer.placed, blocks.transceiver.tick, placer.step)),
        ]

    def _report(self, m: Module, pins: VehiclePorts) -> None:
        blocks = self._blocks
        deaf = lasted(m, blocks.transceiver.quiet, beats(blocks.timing.tick_s), blocks.beat)
        m.d.sync += pins.cause.eq(Cause.NONE)
        for holds, cause in (
            (since(m, self.alarm.late & self.placer.placed, blocks.ghost.tick), Cause.LATE),
            (~blocks.transceiver.locked, Cause.OUT_OF_STEP),
            (deaf, Cause.NO_CARRIER),
            (~blocks.doors_closed & ~pins.doors_open, Cause.DOORS),
            (self.motion.stuck, Cause.NO_MOTION),
            (self.segments.sliding, Cause.SLIDING),
            (~self.placer.placed, self.placer.cause),
        ):
            with m.If(holds):
                m.d.sync += pins.cause.eq(cause)
