"""The `patent` profile: the blocks wired as the figures have them, hazards included."""

import math

from amaranth import Module, Mux, Value

from ...line.carousel.driving import BEAT_S, TACHOMETER_BEATS
from ...line.carousel.marks import WINDOW_PULSES
from ..lib.orders import COAST, FULL_EFFORT, Cause
from ..lib.strobes import every, since, synchronised
from ..lib.tables import read
from .alarm import AlarmComparator, DwellCredit
from .blocks import Blocks
from .chase import Comparator, Tachometer
from .limiter import Limiter, MarkDiscriminator, ZoneCounter
from .ports import VehiclePorts
from .scale import Scale


class PatentWiring:
    """Drives so that m = N − n, and raises the alarm by equation (32)."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        plan, timetable = blocks.plan, blocks.plan.timetable
        # m = k·v is the count of a window of k·l. A window 2ⁿ times as long is steadier.
        window_s = plan.driving.gain_s_per_m * plan.marks.pulse_m
        shift = max(0, math.floor(math.log2(TACHOMETER_BEATS * BEAT_S / window_s)))
        self._step_s = window_s * 2**shift / TACHOMETER_BEATS
        most_m = Scale(plan, blocks.timing).top_mps * self._step_s
        self.tachometer = Tachometer(
            most_pulses=math.ceil(most_m / plan.marks.pulse_m), shift=shift
        )
        self.comparator = Comparator(
            speed=self.tachometer.speed.shape(), allowed=blocks.lead.shape()
        )
        self.discriminator = MarkDiscriminator(window_pulses=WINDOW_PULSES)
        self.limiter = Limiter(plan, blocks.timing)
        self.zones = ZoneCounter()
        self.credit = DwellCredit(timetable, blocks.provider)
        self.alarm = AlarmComparator(
            lap_ticks=timetable.lap_ticks, bound=timetable.headway_ticks - timetable.margin_ticks
        )

    def wire(self, m: Module, pins: VehiclePorts, extra_margin: Value) -> None:
        """Completes the shared blocks, and drives the vehicle's outputs."""
        blocks, gates, ready = self._blocks, self._blocks.gates, self._blocks.starter.ready
        for name, block in vars(self).items():
            if not name.startswith("_"):
                m.submodules[name] = block
        plan = blocks.plan
        zones = [plan.timetable.marks.zones[plan.start_mark(slot)] for slot in range(plan.vehicles)]
        start = read(m, blocks.ghost.slot, clocked=False, zone=zones)
        blocks.allow_headway(m, self.alarm)
        m.d.comb += [
            blocks.follow.eq(blocks.starter.follow | blocks.depot.stabled),
            blocks.ghost.tick.eq(blocks.transceiver.tick),
            blocks.position.load.eq(blocks.follow),
            blocks.position.loaded.eq(blocks.ghost.mark),
            blocks.position.step.eq(self.discriminator.ordinary),
            blocks.stops.still.eq(blocks.standstill.still),
            blocks.subtractor.a.eq(blocks.latch.target),
            self.tachometer.pulse.eq(blocks.pulse),
            self.tachometer.step.eq(every(m, blocks.timing.clocks(self._step_s))),
            self.comparator.speed.eq(self.tachometer.speed),
            self.comparator.allowed.eq(blocks.lead),
            blocks.decision.under.eq(self.comparator.under),
            blocks.decision.over.eq(self.comparator.over),
            self.discriminator.mark.eq(blocks.mark),
            self.discriminator.pulse.eq(blocks.pulse),
            self.zones.special.eq(self.discriminator.special),
            self.zones.window.eq(self.discriminator.window),
            self.limiter.zone.eq(self.zones.zone),
            self.limiter.pulse.eq(blocks.pulse),
            self.limiter.mark.eq(self.discriminator.ordinary),
            self.zones.load.eq(blocks.follow),
            self.zones.loaded.eq(start.zone + synchronised(m, pins.works_count)),
            gates.cut.eq(self.limiter.cut),
            gates.stop.eq(self.limiter.brake | ~ready),
            self.credit.mark.eq(blocks.position.count),
            self.alarm.time.eq(blocks.ghost.time),
            self.alarm.due.eq(self.credit.due),
            self.alarm.extra_margin.eq(extra_margin),
            blocks.transceiver.silent.eq(self.alarm.late | ~ready),
        ]
        was_late = since(m, self.alarm.late & ready, blocks.ghost.tick)
        m.d.sync += [
            pins.permit.eq(ready),  # The patent has no emergency brake.
            pins.motor.eq(gates.motor),
            pins.brake_release.eq(~gates.brake),
            pins.effort.eq(Mux(gates.brake, 0, Mux(gates.motor, FULL_EFFORT, COAST))),
            pins.cause.eq(Mux(was_late, Cause.LATE, Cause.NONE)),
        ]
        with m.If(blocks.passenger_alarm):
            m.d.sync += pins.cause.eq(Cause.PASSENGER_ALARM)
