"""Position and speed. `interval.py` states the error model, and this joins the sensors to it."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ....line.conditions import MAX_DEAD_TIME_S
from ...lib.arithmetic import lesser
from ...lib.orders import COAST
from ...lib.strobes import lasted, rose, since, synchronised
from ...lib.tables import RowPort
from ..blocks import Blocks
from ..chase import Tachometer
from ..ports import VehiclePorts
from ..scale import Scale
from ..timing import beats
from .calibration import SafeSpeed, WheelCalibration
from .interval import MARK_TOLERANCE, ConfidenceInterval
from .motion import ReversalCheck
from .placing import Placer
from .sensors import MarkFilter, WheelDecoder

#: The mark sensor has settled after this long, and after a few clocks however slow they are.
SETTLE_S, SETTLE_CLOCKS = 0.005, 4
#: The wheel's direction is read under this speed.
TURNING_MPS = 2.0
#: This far past the start of a mark, the sensor may still be on its edge.
ON_MARK_PULSES = 3
#: The wheel sensor has failed once this many marks follow a standstill with no pulse. Fewer could
#: all be false, and a wheel that had only locked would have freed itself.
SILENT_MARKS = 3
#: Dead reckoning may be this far above twice the wheel's speed, before the wheel counts as failed.
#: The weakest motor of a healthy vehicle gives over half of what is reckoned with.
UNSEEN_MPS = 1.5
#: The place is lost once this many stations in a row are missed in doubt.
MISSED_STATIONS = 2


class Odometer:
    """Keeps counter 5 at the front of a confidence interval, and gives a speed that is safe.

    It tells ``placer`` when the place is lost.
    """

    def __init__(self, blocks: Blocks, scale: Scale, placer: Placer, route: RowPort) -> None:
        self._blocks, self._scale, self._placer, self._route = blocks, scale, placer, route
        timing = blocks.timing
        self.decoder = WheelDecoder()
        self.filter = MarkFilter(
            settle_clocks=max(SETTLE_CLOCKS, timing.clocks(SETTLE_S)),
            # Near a platform no segment can be run as quickly as this.
            quick_clocks=timing.clocks(min(timing.tick_s, 0.5) / 2),
        )
        self.tachometer = Tachometer(most_pulses=scale.beat_pulses)
        self.interval = ConfidenceInterval(scale, route.layout)
        self.calibration = WheelCalibration(scale)
        self.speeds = SafeSpeed(scale)
        self.reversal = ReversalCheck(scale)
        #: A mark came early, and since then none has fitted, nor has the vehicle surely stopped.
        self.sliding = Signal(name="sliding")
        #: The same, for a wheel that showed less than half of the speed that was ordered.
        self.outrun = Signal(name="outrun")
        #: The marks, the wheel and the orders all say that the vehicle stands.
        self.at_rest = Signal(name="at_rest")

    def wire(self, m: Module, pins: VehiclePorts, bias: Value) -> None:
        """Adds the blocks to ``m``. ``bias`` is the effort that cancels the slope."""
        for name, block in vars(self).items():
            if isinstance(block, wiring.Component) and not name.startswith("_"):
                m.submodules[name] = block
        self._locate(m, pins)
        self._measure(m, pins, bias)
        self._give_up(m, pins, bias)

    def _locate(self, m: Module, pins: VehiclePorts) -> None:
        blocks, interval, decoder = self._blocks, self.interval, self.decoder
        placed = self._placer.placed
        # The marks that it rolled back over come again, and so may the one that it stops on.
        stops_on_it = ~blocks.decision.lead & ~self.sliding & (interval.since <= ON_MARK_PULSES)
        turning = int(self._scale.speeds(TURNING_MPS))
        slow = Mux(self.sliding, self.speeds.speed, self.tachometer.speed) < turning
        m.d.comb += [
            decoder.wheel.eq(blocks.wheel_level),
            decoder.wheel_b.eq(synchronised(m, pins.wheel_b) & pins.quadrature),
            decoder.quadrature.eq(pins.quadrature),
            decoder.slow.eq(slow),
            decoder.load.eq(~placed),
            decoder.released.eq(pins.effort != 0),
            self.filter.level.eq(blocks.mark_level),
            interval.edge.eq(self.filter.edge & (decoder.behind <= 1) & ~stops_on_it),
            interval.lead.eq(blocks.decision.lead),
            interval.quick.eq(self.filter.quick),
            interval.pulse.eq(decoder.pulse),
            interval.beat.eq(blocks.beat),
            interval.size.eq(self.calibration.size),
            interval.unseen.eq(self.speeds.unseen),
            interval.load.eq(~placed),
            interval.placed_anywhere.eq(self._placer.follow),
            interval.front.eq(blocks.position.count),
            self._route.address.eq(interval.reached),
            interval.row.eq(self._route.row),
            blocks.position.step.eq(interval.advance),
            blocks.position.load.eq(blocks.follow | (interval.fix & placed)),
            blocks.position.loaded.eq(Mux(blocks.follow, blocks.ghost.mark, interval.fixed)),
        ]

    def _measure(self, m: Module, pins: VehiclePorts, bias: Value) -> None:
        blocks, interval, calibration = self._blocks, self.interval, self.calibration
        vehicle, speeds, standstill = blocks.plan.line.vehicle, self.speeds, blocks.standstill
        fading_s = (
            vehicle.response_s + MAX_DEAD_TIME_S + vehicle.acceleration_mps2 / vehicle.jerk_mps3
        )
        powered = ~lasted(m, pins.effort <= COAST, beats(fading_s), blocks.beat)
        # A mark may fit a wheel that reads an eighth low, but it confirms only one that is exact.
        exact = interval.shortfall <= lesser(interval.segment >> 4, Const(MARK_TOLERANCE // 2))
        slides, cleared = interval.counted & interval.early, interval.fits | standstill.surely_still
        most_unseen = speeds.wheel + int(self._scale.speeds(UNSEEN_MPS))
        # Lost traction looks the same, and with one channel must not be braked before it is found.
        # So does a climb, if in doubt the front is already over the crest.
        comparable = pins.quadrature & ~(interval.in_doubt & (bias < 0))
        outruns = (speeds.wheel != 0) & (speeds.unseen > most_unseen) & comparable
        m.d.comb += [
            self.tachometer.pulse.eq(self.decoder.pulse),
            self.tachometer.step.eq(blocks.beat),
            calibration.fits.eq(interval.fits),
            calibration.counted.eq(interval.counted),
            calibration.segment.eq(interval.segment),
            calibration.shortfall.eq(interval.shortfall),
            # Once a mark has not fitted, the segment may be the wrong one.
            calibration.unsure.eq(powered | interval.suspects),
            calibration.forget.eq(interval.in_doubt & (interval.misses | interval.fix)),
            speeds.counts.eq(self.tachometer.speed),
            speeds.size.eq(calibration.size),
            speeds.effort.eq(pins.effort),
            speeds.bias.eq(bias),
            speeds.beat.eq(blocks.beat),
            speeds.in_doubt.eq(interval.in_doubt),
            speeds.confirmed.eq(interval.fits & exact),
            self.sliding.eq(since(m, slides, cleared)),
            self.outrun.eq(since(m, outruns, cleared)),
            self.at_rest.eq(standstill.still & ~self.sliding & (speeds.speed == 0)),
        ]

    def _give_up(self, m: Module, pins: VehiclePorts, bias: Value) -> None:
        blocks, interval, decoder = self._blocks, self.interval, self.decoder
        placed, driving = self._placer.placed, blocks.plan.driving
        stood = since(m, blocks.standstill.surely_still, decoder.forward | decoder.backward)
        silent = lasted(m, stood & placed, SILENT_MARKS, self.filter.edge)
        misses = rose(m, blocks.stops.served) & interval.in_doubt
        unserved = lasted(m, placed & ~blocks.stops.doors_open, MISSED_STATIONS, misses)
        brake_off_s = driving.reaction_s + driving.release_s / 2
        turned = self.reversal.turned & ~pins.quadrature
        m.d.comb += [
            self.reversal.counted.eq(interval.counted),
            self.reversal.early.eq(interval.early),
            self.reversal.counts.eq(self.tachometer.speed),
            self.reversal.bias.eq(bias),
            self.reversal.cleared.eq(lasted(m, pins.effort != 0, beats(brake_off_s), blocks.beat)),
            self._placer.marks_disagree.eq(interval.lost | unserved | turned),
            self._placer.wheel_silent.eq(silent | decoder.dead),
        ]
