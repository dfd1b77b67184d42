"""The patent's on-board blocks, and the wires between them that both profiles share."""

import math

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring

from ...line.carousel.driving import BEAT_S, TACHOMETER_BEATS
from ...line.plan import Plan
from ..lib.arithmetic import clamped
from ..lib.strobes import every
from ..lib.tables import Provider
from .alarm import AlarmComparator
from .chase import DecisionLogic, StationLatch, Subtractor
from .depot import DepotLogic
from .ghost import Ghost, LapCounter
from .limiter import OrderGates
from .start import StandstillDetector, Starter
from .station import StationStop
from .timing import Timing, beats
from .transceiver import Transceiver


class Blocks:
    """Figures 1, 4 and 5. A profile wires the inputs that ``wire`` leaves open."""

    def __init__(
        self, plan: Plan, timing: Timing, transceiver: Transceiver | None, provider: Provider
    ) -> None:
        self.plan, self.timing, self.provider = plan, timing, provider
        driving, marks = plan.driving, plan.marks
        self.starter = Starter()
        self.transceiver = transceiver or Transceiver(timing, guarded=driving.guarded)
        self.ghost = Ghost(plan.timetable)
        self.position = LapCounter(lap=len(marks))
        self.latch = StationLatch(marks=len(marks))
        self.subtractor = Subtractor(lap=len(marks), most=plan.timetable.most_lead)
        self.decision = DecisionLogic()
        self.stops = StationStop(plan)
        self.gates = OrderGates()
        self.depot = DepotLogic(plan.timetable)
        last_segment_s = math.sqrt(
            2 * marks.segments.max() * marks.pulse_m / driving.least_braking_mps2
        )
        self.standstill = StandstillDetector(
            still_beats=beats(driving.standstill_s),
            surely_beats=beats(last_segment_s + 2 * driving.reaction_s + TACHOMETER_BEATS * BEAT_S),
            lead_beats=beats(driving.emergency.response_s) * driving.guarded,
        )
        #: The synchronised inputs: a strobe for each wheel pulse and each mark, and the levels.
        self.pulse, self.mark = Signal(name="pulse"), Signal(name="any_mark")
        self.wheel_level, self.mark_level = Signal(name="wheel_level"), Signal(name="mark_level")
        self.slot = Signal.like(self.ghost.slot, name="own_slot")
        self.doors_closed = Signal(name="doors_shut")
        self.passenger_alarm = Signal(name="alarm_pulled")
        self.beat = Signal(name="beat")
        #: While high, the vehicle's counters copy the ghost's.
        self.follow = Signal(name="follow")

    @property
    def lead(self) -> Value:
        """N − n, one clock late."""
        return self.subtractor.difference

    def allow_headway(self, m: Module, alarm: AlarmComparator) -> None:
        """Gives ``alarm`` the setting of block 37, as far as lateness and the lead can be read."""
        timetable = self.plan.timetable
        most = min(alarm.most_extra, timetable.most_lead - timetable.headway_ticks)
        m.d.comb += alarm.extra_headway.eq(clamped(self.depot.extra_headway, max(0, most)))

    def wire(self, m: Module) -> None:
        """Adds the blocks to ``m``."""
        for name, block in vars(self).items():
            if isinstance(block, wiring.Component):
                m.submodules[name] = block
        depot = self.depot
        ghost, position, stops = self.ghost, self.position, self.stops
        m.d.comb += [
            self.beat.eq(every(m, self.timing.beat_clocks)),
            self.transceiver.slot.eq(self.slot),
            # Figure 1: the ghost, the vehicle, and the lead of one over the other.
            ghost.slot.eq(Mux(depot.stabled, 0, self.slot)),
            ghost.load.eq(self.starter.load | depot.stabled),
            self.latch.ghost.eq(ghost.mark),
            self.latch.hold.eq(ghost.arrives),
            self.latch.release.eq(stops.served | self.follow),
            self.subtractor.b.eq(position.count),
            self.decision.lead.eq(self.lead > 0),
            self.decision.authorised.eq(
                self.doors_closed & ~stops.doors_open & ~depot.held & ~self.passenger_alarm
            ),
            # Figure 1: stations.
            self.standstill.beat.eq(self.beat),
            self.standstill.motion.eq(self.pulse | self.mark),
            stops.beat.eq(self.beat),
            stops.mark.eq(position.step),
            stops.next_mark.eq(position.next),
            stops.ghost_tick.eq(ghost.tick),
            stops.ghost_departs.eq(ghost.departs),
            stops.ghost_station.eq(ghost.station),
            stops.ghost_dwelling.eq(ghost.dwelling & ~depot.stabled),
            stops.follow.eq(self.follow),
            # The terminal. A ghost is zeroed there, where that of slot 0 starts.
            depot.beat.eq(self.beat),
            depot.departs.eq(stops.leaves_terminal),
            depot.doors_closed.eq(self.doors_closed),
            stops.enters.eq(depot.enters),
            self.transceiver.asleep.eq(depot.stabled),
            # Figure 5.
            self.gates.motor_asked.eq(self.decision.motor),
            self.gates.brake_asked.eq(self.decision.brake),
        ]
