"""The equipment on the train (figure 2)."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import require
from ..ge_regulator.positioned_stop import nearly_there, power_allowed
from ..ge_regulator.speed_loop import SpeedLoop
from ..ge_regulator.tachometers import Tachometer
from ..ge_regulator.vehicle import VehicleRates
from ..lib.arithmetic import lesser
from ..lib.orders import LINE
from ..lib.quantities import DISTANCE, SPEED
from ..lib.strobes import delayed, synchronised
from .counters import CarCounters, VernierCounter, WheelGauge, nominal_span
from .layout import Layout
from .profile import ProfileGenerator

#: The patent's axle generator gives a pulse every six inches.
PULSE_M = 0.152
VEHICLE = VehicleRates(pulse_m=PULSE_M)


class MarkerDetectors(wiring.Component):
    """Strobes as each signal ends, shunted by the first axle or cut by the wayside (41 to 44).

    ``approach`` is SZM, ``entry`` PEM, ``centre`` CLM, and ``car`` a break in the carrier.
    """

    approach_tone: Signal
    entry_tone: Signal
    centre_tone: Signal
    carrier: Signal
    approach: Signal
    entry: Signal
    centre: Signal
    car: Signal

    def __init__(self) -> None:
        signals = ("approach_tone", "entry_tone", "centre_tone", "carrier")
        strobes = ("approach", "entry", "centre", "car")
        super().__init__(dict.fromkeys(signals, In(1)) | dict.fromkeys(strobes, Out(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for signal, strobe in (
            (self.approach_tone, self.approach),
            (self.entry_tone, self.entry),
            (self.centre_tone, self.centre),
            (self.carrier, self.car),
        ):
            heard = synchronised(m, signal)
            m.d.comb += strobe.eq(delayed(m, heard) & ~heard)
        return m


class CentredStop(wiring.Component):
    """Stops a train of any length at the middle of a platform.

    docs/reference/centred-stop.md describes the ports.

    ``line`` is a ceiling on the train line: full power until the profile governs (gate 67), and
    full brake from ``arrived`` until ``depart``. The deviation detector 54 is the General Electric
    speed loop. ``gauge_wheel=False`` leaves the patent's corrections alone.
    """

    cars: Signal
    short_by: Signal
    wheel: Signal
    approach_tone: Signal
    entry_tone: Signal
    centre_tone: Signal
    carrier: Signal
    depart: Signal
    line: Signal
    governing: Signal
    arrived: Signal
    distance_mm: Signal
    reference_mmps: Signal

    def __init__(
        self,
        *,
        clock_hz: int,
        vehicle: VehicleRates | None = VEHICLE,
        layout: Layout | None = None,
        deceleration_mps2: float = 0.69,  # 70 mph in 34 cars
        gauge_wheel: bool = True,
    ) -> None:
        self._vehicle = vehicle = vehicle or VEHICLE
        self._layout = layout = layout or Layout()
        require("pulse_m", vehicle.pulse_m, 0.001, layout.half_car_m / 4)
        self._gauge_wheel = gauge_wheel
        self._tachometer = Tachometer(clock_hz=clock_hz, vehicle=vehicle)
        self._profile = ProfileGenerator(vehicle=vehicle, deceleration_mps2=deceleration_mps2)
        self._counters = CarCounters(layout=layout)
        super().__init__(
            {
                "cars": In(self._counters.cars.shape()),
                "short_by": In(self._counters.short_by.shape()),
                "wheel": In(1),
                "approach_tone": In(1),
                "entry_tone": In(1),
                "centre_tone": In(1),
                "carrier": In(1),
                "depart": In(1),
                "line": Out(LINE),
                "governing": Out(1),
                "arrived": Out(1),
                "distance_mm": Out(DISTANCE),
                "reference_mmps": Out(SPEED),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        vehicle, layout = self._vehicle, self._layout
        m.submodules.markers = markers = MarkerDetectors()
        m.submodules.tachometer = tachometer = self._tachometer
        m.submodules.vernier = vernier = VernierCounter(layout=layout, pulse_m=vehicle.pulse_m)
        m.submodules.counters = counters = self._counters
        m.submodules.profile = profile = self._profile
        m.submodules.speed_loop = loop = SpeedLoop(vehicle=vehicle)

        m.d.comb += [
            tachometer.wheel.eq(self.wheel),
            markers.approach_tone.eq(self.approach_tone),
            markers.entry_tone.eq(self.entry_tone),
            markers.centre_tone.eq(self.centre_tone),
            markers.carrier.eq(self.carrier),
            counters.cars.eq(self.cars),
            counters.short_by.eq(self.short_by),
            counters.depart.eq(self.depart),
            counters.approach.eq(markers.approach),
            counters.entry.eq(markers.entry),
            # A clock late, so that the vernier loads the span that the gauge has just measured.
            counters.centre.eq(delayed(m, markers.centre)),
            counters.car.eq(markers.car),
            counters.carry.eq(vernier.carry),
            vernier.load.eq(counters.reload),
            vernier.pulse.eq(tachometer.pulse),
            vernier.last.eq(counters.halves == 0),
        ]
        if self._gauge_wheel:
            m.submodules.gauge = gauge = WheelGauge(layout=layout, pulse_m=vehicle.pulse_m)
            m.d.comb += [
                gauge.entry.eq(markers.entry),
                gauge.centre.eq(markers.centre),
                gauge.pulse.eq(tachometer.pulse),
                vernier.span.eq(gauge.span),
            ]
        else:
            m.d.comb += vernier.span.eq(nominal_span(layout, vehicle.pulse_m))

        # Converters 51 and amplifier 52. Outside a stop the distance is endless.
        total_mm = counters.halves * round(1000 * layout.half_car_m) + vernier.left_mm
        endless_mm = 2 ** (DISTANCE.width - 1) - 1
        m.d.sync += self.distance_mm.eq(Mux(counters.governing, total_mm, endless_mm))
        m.d.comb += self.governing.eq(counters.governing)

        m.d.comb += [
            profile.distance_mm.eq(self.distance_mm),
            profile.speed_mmps.eq(tachometer.speed_mmps),
            self.reference_mmps.eq(profile.reference_mmps),
            loop.reference_mmps.eq(profile.reference_mmps),
            loop.open_loop.eq(profile.open_loop),
            loop.speed_mmps.eq(tachometer.speed_mmps),
        ]
        near = nearly_there(self.distance_mm, tachometer.speed_mmps, vehicle)
        m.d.sync += self.arrived.eq(self.governing & (self.arrived | near))
        allowed = power_allowed(self.distance_mm, vehicle)
        ceiling = Mux(self.governing, lesser(loop.line, allowed), vehicle.full_power)
        m.d.sync += self.line.eq(Mux(self.arrived, 0, ceiling))
        return m
