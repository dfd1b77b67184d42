"""Protection as a whole: the patent's blocks, and what makes them safe on a real track."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ...lib.arithmetic import lesser
from ...lib.orders import BY_GRAVITY, COAST, FULL_EFFORT, Cause
from ...lib.strobes import lasted, rose, since, synchronised
from ..alarm import AlarmComparator
from ..blocks import Blocks
from ..driver.ports import DriverPorts
from ..ports import VehiclePorts
from ..route import Route
from ..scale import Scale
from ..timing import beats
from .clock import ClockCheck
from .closing import DoorTravel
from .curves import BrakingCurves
from .emergency import EmergencyStop, RollAway
from .motion import StallCheck
from .odometer import Odometer
from .placing import Placer
from .room import RoomAhead
from .route import RouteTable
from .separation import NextStop
from .three_way import PulseModulator
from .works import WorksGuard

#: A vehicle that has rolled back further than this from its stop keeps its doors shut.
OFF_STEPS = 127
#: So does one that may have run this far beyond it.
OVERRUN_M = 0.8
#: A vehicle that is faster than this is not just rocked by its passengers.
ROCKING_MPS = 0.2
#: Doors whose contact has not followed their order in this time are at fault.
CLOSING_S = 4.5


class Protection:
    """Brakes by the front of the position interval, and answers the roll call by its back.

    It passes on the driver's `effort` as far as that is safe, and reads nothing else of the driver
    but for `cause`.
    """

    def __init__(self, blocks: Blocks, scale: Scale) -> None:
        self._blocks, self._scale = blocks, scale
        plan = blocks.plan
        self.rows = rows = Route(scale, blocks.provider)
        self.placer = Placer()
        self.odometer = Odometer(blocks, scale, self.placer, rows.reached)
        self.route = RouteTable(scale, rows.front.layout)
        self.works = WorksGuard(scale)
        self.next_stop = NextStop(marks=len(plan.marks))
        self.room = RoomAhead(scale, rows.front.layout, rows.target.layout)
        self.curves = BrakingCurves(scale)
        self.stall = StallCheck(scale)
        self.emergency = EmergencyStop(response_s=plan.line.vehicle.response_s)
        self.roll_away = RollAway(scale)
        self.pulse_modulator = PulseModulator(scale)
        self.travel = DoorTravel()
        self.clock = ClockCheck(blocks.timing)
        self.alarm = AlarmComparator(lap_ticks=plan.timetable.lap_ticks, bound=scale.alarm_bound)

    def wire(self, m: Module, pins: VehiclePorts, driver: DriverPorts, extra_margin: Value) -> None:
        """Completes the shared blocks, and drives the vehicle's outputs."""
        for name, block in vars(self).items():
            if isinstance(block, wiring.Component):
                m.submodules[name] = block
        for name, port in vars(self.rows).items():
            m.submodules[f"route_{name}"] = port
        self.odometer.wire(m, pins, self.route.bias)
        self._look_ahead(m)
        self._supervise(m, pins)
        self._order(m, pins, driver.effort)
        self._work_doors(m)
        self._answer(m, extra_margin)
        self._place(m, pins)
        self._report(m, pins, driver)

    def _look_ahead(self, m: Module) -> None:
        """Finds the room up to the target, and the limits under the whole vehicle."""
        blocks, odometer, interval = self._blocks, self.odometer, self.odometer.interval
        m.d.comb += [
            self.next_stop.latched.eq(blocks.latch.target),
            self.next_stop.stop.eq(blocks.stops.stop),
            self.next_stop.ghost_gone.eq(blocks.stops.ghost_gone),
            blocks.subtractor.a.eq(self.next_stop.target),
            self.rows.front.address.eq(blocks.position.count),
            self.rows.target.address.eq(self.next_stop.target),
            self.room.here.eq(self.rows.front.row),
            self.room.there.eq(self.rows.target.row),
            self.room.lead.eq(blocks.decision.lead),
            self.room.since.eq(interval.since),
            self.route.row.eq(self.rows.front.row),
            self.route.advance.eq(interval.advance),
            self.route.in_doubt.eq(interval.suspects),
            self.works.level.eq(blocks.mark_level),
            self.works.pulse.eq(odometer.decoder.pulse),
            self.works.size.eq(odometer.calibration.size),
            self.works.counted.eq(interval.counted),
            self.works.overdue.eq(interval.misses),
            self.works.in_doubt.eq(interval.in_doubt),
            self.works.blind.eq(odometer.sliding | ~self.placer.placed),
        ]

    def _supervise(self, m: Module, pins: VehiclePorts) -> None:
        """Decides between power, coasting, the service brake and the emergency brake."""
        blocks, odometer, curves = self._blocks, self.odometer, self.curves
        decoder, speed = odometer.decoder, odometer.speeds.speed
        emergency, placed = self.emergency, self.placer.placed
        wheel_failed = odometer.sliding | odometer.outrun | self.stall.brake
        ceiling = lesser(self.route.ceiling, self.works.ceiling)
        m.d.comb += [
            curves.speed.eq(speed),
            curves.wheel_speed.eq(odometer.speeds.wheel),
            curves.room.eq(self.room.room),
            curves.ceiling.eq(ceiling),
            curves.bias.eq(self.route.bias),
            curves.pulse.eq(decoder.pulse),
            curves.searching.eq(odometer.interval.inexact & blocks.decision.lead),
            self.stall.beat.eq(blocks.beat),
            self.stall.released.eq(pins.effort != 0),
            self.stall.forward.eq(decoder.forward),
            self.stall.pulse.eq(decoder.pulse),
            odometer.interval.stalled.eq(self.stall.stuck),
            # While the wheel slides, nothing could show that the service brake acts.
            emergency.beyond.eq((curves.emergency | odometer.sliding) & placed),
            emergency.beat.eq(blocks.beat),
            emergency.braking.eq(blocks.decision.brake | odometer.sliding),
            self.roll_away.backward.eq(decoder.backward),
            self.roll_away.behind.eq(decoder.behind),
            emergency.rolls_away.eq(self.roll_away.brake),
            emergency.moving.eq(odometer.tachometer.speed != 0),
            emergency.stopped.eq(odometer.at_rest),
            emergency.in_doubt.eq(odometer.interval.suspects),
            emergency.doors_open.eq(blocks.stops.doors_open),
            blocks.decision.under.eq(curves.most > COAST),
            blocks.decision.over.eq(curves.brake),
            blocks.gates.stop.eq(emergency.applied | wheel_failed | ~placed),
        ]

    def _order(self, m: Module, pins: VehiclePorts, asked: Value) -> None:
        """Gives the effort that is ``asked``, as far as the gates of figure 5 allow it."""
        blocks, gates, modulator = self._blocks, self._blocks.gates, self.pulse_modulator
        # A vehicle that must stand is held by the emergency brake, whatever its drive does.
        parked = gates.brake & since(m, blocks.standstill.resting & gates.brake, ~gates.brake)
        shut = blocks.doors_closed & ~blocks.stops.doors_open
        # Full power from rest reaches a three-way drive at once, or it would roll back on a climb.
        kicks = (asked == FULL_EFFORT) & (self.odometer.speeds.wheel == 0)
        m.d.comb += [
            modulator.effort.eq(pins.effort),
            modulator.motor_given.eq(pins.motor),
            modulator.release_given.eq(pins.brake_release),
        ]
        m.d.sync += [
            pins.permit.eq(self.placer.placed & shut & ~self.emergency.applied & ~parked),
            pins.effort.eq(Mux(gates.brake, Const(0), lesser(asked, self.curves.most))),
            pins.motor.eq(gates.motor & (asked > COAST) & (modulator.motor | kicks)),
            pins.brake_release.eq(~gates.brake & (asked != 0) & (modulator.release | kicks)),
        ]

    def _work_doors(self, m: Module) -> None:
        blocks, odometer, stops = self._blocks, self.odometer, self._blocks.stops
        off_the_mark = (blocks.position.count != stops.stop) | (odometer.decoder.behind > OFF_STEPS)
        # The next mark would show an overrun, but it may be missing.
        beyond_m = blocks.plan.driving.overrun_m(0) + OVERRUN_M
        off_the_mark |= odometer.interval.since > int(beyond_m / blocks.plan.marks.pulse_m)
        moving = odometer.tachometer.speed > int(self._scale.speeds(ROCKING_MPS))
        m.d.comb += [
            stops.ambiguous.eq(odometer.interval.in_doubt | off_the_mark),
            stops.still.eq(odometer.at_rest & self.placer.placed),
            # A contact that has not opened with the doors could not say when they have closed.
            stops.detained.eq(stops.doors_open & blocks.doors_closed),
            stops.closing_beats.eq(self.travel.beats),
            self.travel.beat.eq(blocks.beat),
            self.travel.ordered_open.eq(stops.doors_open),
            self.travel.closed.eq(blocks.doors_closed),
            self.placer.doors_opened.eq(~blocks.doors_closed & moving),
        ]

    def _answer(self, m: Module, extra_margin: Value) -> None:
        blocks = self._blocks
        blocks.allow_headway(m, self.alarm)
        m.d.comb += [
            self.rows.back.address.eq(self.odometer.interval.back),
            self.alarm.time.eq(blocks.ghost.time),
            self.alarm.due.eq(self.rows.back.row.due),
            # The ghost behind has already had a tick that this one has still to make up.
            self.alarm.extra_margin.eq(extra_margin + blocks.transceiver.tick_pending),
            blocks.transceiver.silent.eq(self.alarm.late | ~self.placer.placed),
        ]

    def _place(self, m: Module, pins: VehiclePorts) -> None:
        blocks, placer = self._blocks, self.placer
        in_fleet, depot = blocks.slot < blocks.plan.vehicles, blocks.depot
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
            placer.drive_disobeys.eq(self.emergency.disobeys),
            placer.rolled_away.eq(self.roll_away.too_far),
            placer.clock_wrong.eq(self.clock.wrong),
            self.clock.tick.eq(blocks.transceiver.tick),
            self.clock.broken.eq(blocks.transceiver.quiet | ~blocks.transceiver.locked),
            # The three values are steady by the time that `place` has been synchronised.
            placer.place.eq(rose(m, synchronised(m, pins.place)) & in_fleet),
            placer.mark_exists.eq(pins.place_mark < len(blocks.plan.marks)),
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

    def _report(self, m: Module, pins: VehiclePorts, driver: DriverPorts) -> None:
        blocks = self._blocks
        unanswered = blocks.doors_closed == pins.doors_open
        holds = {
            Cause.LATE: since(m, self.alarm.late & self.placer.placed, blocks.ghost.tick),
            Cause.WEAK_BRAKE: driver.weak_brake,
            Cause.IN_DOUBT: self.odometer.interval.suspects,
            Cause.OUT_OF_STEP: ~blocks.transceiver.locked,
            Cause.NO_CARRIER: lasted(
                m, blocks.transceiver.quiet, beats(blocks.timing.tick_s), blocks.beat
            ),
            Cause.DOORS: lasted(m, unanswered, beats(CLOSING_S), blocks.beat),
            Cause.NO_MOTION: self.stall.stuck,
            Cause.ROLLED_BACK: self.roll_away.rolled,
            Cause.SLIDING: self.odometer.sliding,
            Cause.PASSENGER_ALARM: blocks.passenger_alarm,
        }
        m.d.sync += pins.cause.eq(Cause.NONE)
        for cause in sorted(holds, key=BY_GRAVITY.index):
            with m.If(holds[cause]):
                m.d.sync += pins.cause.eq(cause)
        with m.If(~self.placer.placed):
            m.d.sync += pins.cause.eq(Mux(blocks.depot.stabled, Cause.NONE, self.placer.cause))
