"""The block system's train: Westinghouse's decoder giving General Electric's regulator orders."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Member

from ...line.signalled.coded import BlockPlan
from ...line.track import resistance_mps2
from ..centred_stop.layout import Layout
from ..centred_stop.stop import CentredStop
from ..ge_regulator.positioned_stop import Performance
from ..ge_regulator.regulator import Regulator, SpeedCommand
from ..ge_regulator.station import StationTone
from ..ge_regulator.vehicle import VehicleRates
from ..lib.arithmetic import clamped, lesser
from ..lib.orders import FULL_EFFORT, STEPS
from ..track_circuit import SpeedCode, SpeedDecoder
from .signalled.train import Train, sensed_vehicle

#: The last location reference lies this far before the stop.
REFERENCE_B_M = 6.0
#: The pull of a slope that may remain during a stop, after `gradient` has cancelled most of it.
_UNTRIMMED_MPS2 = 0.3


def regulated_vehicle(plan: BlockPlan) -> VehicleRates:
    """Returns the vehicle with the time constants that the plan has allowed for."""
    return sensed_vehicle(
        plan.course,
        settle_s=plan.settle_s,
        climb_mps2=_UNTRIMMED_MPS2,
        halting_s=plan.halting_s,
    )


def references_m(plan: BlockPlan) -> list[float]:
    """Returns the location references, nearest first: B, and an A for each length of approach."""
    return sorted({REFERENCE_B_M, *plan.approaches_m.tolist()})


def platform_layout(plan: BlockPlan) -> Layout:
    """Returns the centred stop's layout, for platforms as long as the line's trains."""
    vehicle = plan.course.line.vehicle
    assert vehicle.cars is not None
    car_m, shortest = vehicle.length_m / vehicle.cars, min(2, vehicle.cars)
    halves = round(2 * plan.approaches_m.max() / car_m) - (vehicle.cars - shortest)
    approach_cars = max(-(-halves // 2), (vehicle.cars + shortest) // 2 + 1)
    return Layout(
        car_m=car_m, min_cars=shortest, max_cars=vehicle.cars, approach_cars=approach_cars
    )


class _CodedTrain(Train):
    """Holds the speed that the code orders.

    ``stop_tone`` is high from a station's approach until the train is released. ``gradient`` is the
    effort that cancels a platform's slope, and 0 elsewhere. Without it, the proportional loop would
    reach the end of a falling platform too fast to stop.
    """

    stop_tone: Signal
    gradient: Signal

    def __init__(self, plan: BlockPlan, clock_hz: int, **ports: Member) -> None:
        self._plan = plan
        super().__init__(plan.course, clock_hz, stop_tone=In(1), gradient=In(STEPS), **ports)

    def _drive(self, m: Module, line: Value) -> None:
        m.d.sync += self.effort.eq(Mux(line == 0, 0, clamped(line + self.gradient, FULL_EFFORT)))

    def _regulator(self, m: Module, positioned: Value, references: Sequence[float]) -> Regulator:
        plan = self._plan
        m.submodules.decoder = decoder = SpeedDecoder(clock_hz=self._clock_hz)
        m.submodules.regulator = regulator = Regulator(
            clock_hz=self._clock_hz,
            vehicle=regulated_vehicle(plan),
            speeds=[SpeedCommand(3.6 * v, float(resistance_mps2(v))) for v in plan.speeds_mps],
            performance=Performance(*[plan.deceleration_mps2] * 3),
            start_m=max(references),
            references_m=references,
        )
        speeds = Cat(decoder.code == code for code in range(1, len(plan.speeds_mps) + 1))
        zero = decoder.heard & (decoder.code == SpeedCode.STOP)
        # A stop that a signal interrupts keeps its distance, under zero/positioned stop.
        tones = Cat(zero & ~positioned, positioned & ~speeds.any(), positioned, speeds)
        m.d.comb += [
            decoder.antenna.eq(self.antenna),
            regulator.tones.eq(tones),
            regulator.wheels.eq(self.wheels),
            regulator.station[StationTone.LEFT_DOORS].eq(self.door_tone),
            regulator.stop_released.eq(self.doors_closed),
            self.doors_open.eq(regulator.left_doors),
        ]
        # There is no driver to press start, so the train restarts as soon as its emergency chain is
        # closed again.
        held = (regulator.auto_switch, regulator.electric_brake_ok, regulator.air_pressure_ok)
        m.d.comb += [contact.eq(1) for contact in (*held, regulator.start)]
        return regulator


class PositionedTrain(_CodedTrain):
    """Stops by the regulator's own programme. ``references`` has a bit for each reference."""

    references: Signal

    def __init__(self, plan: BlockPlan, *, clock_hz: int) -> None:
        super().__init__(plan, clock_hz, references=In(len(references_m(plan))))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        regulator = self._regulator(m, self.stop_tone, references_m(self._plan))
        m.d.comb += regulator.references.eq(self.references)
        self._drive(m, regulator.line)
        self._berth(m, regulator.arrived, regulator.standstill)
        return m


class CentredTrain(_CodedTrain):
    """Stops by General Signal's counters. The further ports are those of ``CentredStop``."""

    short_by: Signal
    approach_tone: Signal
    entry_tone: Signal
    centre_tone: Signal
    carrier: Signal

    _TONES = ("approach_tone", "entry_tone", "centre_tone", "carrier")

    def __init__(self, plan: BlockPlan, *, clock_hz: int) -> None:
        self._layout = layout = platform_layout(plan)
        short_by = In(range(layout.approach_halves))
        super().__init__(plan, clock_hz, short_by=short_by, **dict.fromkeys(self._TONES, In(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        regulator = self._regulator(m, Value.cast(0), [REFERENCE_B_M])
        m.submodules.centred_stop = stop = CentredStop(
            clock_hz=self._clock_hz,
            vehicle=regulated_vehicle(self._plan),
            layout=self._layout,
            deceleration_mps2=self._plan.deceleration_mps2,
        )
        m.d.comb += [getattr(stop, tone).eq(getattr(self, tone)) for tone in self._TONES]
        m.d.comb += [
            stop.cars.eq(self._layout.max_cars),
            stop.short_by.eq(self.short_by),
            stop.wheel.eq(self.wheels[0]),
            stop.depart.eq(~self.stop_tone),
        ]
        self._drive(m, lesser(regulator.line, stop.line))
        self._berth(m, stop.arrived, regulator.standstill)
        return m
