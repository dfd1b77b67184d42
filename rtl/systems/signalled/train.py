"""What every train on a line with track circuits is wired to."""

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Member, Out

from ....line.signalled.course import Course
from ...ge_regulator.vehicle import VehicleRates
from ...lib.filters import SAMPLE
from ...lib.orders import LINE
from ...lib.strobes import lasted
from ...track_circuit.codes import SAMPLE_HZ

_ROLLING_BACK_S = 0.5


def sensed_vehicle(course: Course, **driving: float) -> VehicleRates:
    """Returns the line's vehicle as a controller knows it.

    Its wheel pulse is 1 cm, or as fine as the slowest clock resolves, and divides the lap.
    """
    line, vehicle = course.line, course.line.vehicle
    max_speed_kmh = min(vehicle.max_speed_kmh, 230)
    finest_m = max(0.01, 2.6 * vehicle.max_speed_kmh / 3.6 / SAMPLE_HZ)
    return VehicleRates(
        acceleration_mps2=vehicle.acceleration_mps2,
        braking_mps2=vehicle.braking_mps2,
        max_speed_kmh=max_speed_kmh,
        pulse_m=line.length_m / int(line.length_m / finest_m),
        **driving,
    )


class Train(wiring.Component):
    """A train's controller. Each system adds the ``ports`` of its own pick-ups.

    ``antenna`` is the current in the rails, and ``door_tone`` the station's order to open.
    ``berthed`` tells the station that the train has finished its stop.
    """

    antenna: Signal
    wheels: Signal
    doors_closed: Signal
    door_tone: Signal
    effort: Signal
    doors_open: Signal
    berthed: Signal

    def __init__(self, course: Course, clock_hz: int, **ports: Member) -> None:
        self._course, self._clock_hz = course, clock_hz
        super().__init__(
            {
                "antenna": In(SAMPLE),
                "wheels": In(4),
                "doors_closed": In(1),
                "door_tone": In(1),
                "effort": Out(LINE),
                "doors_open": Out(1),
                "berthed": Out(1),
            }
            | ports
        )

    def _berth(self, m: Module, braking: Value, standstill: Value) -> None:
        """Drives ``berthed``, once the brake is fully on. Until then, a train can roll back."""
        applied_s = self._course.line.vehicle.response_s + self._course.swing_s + _ROLLING_BACK_S
        applied = lasted(m, braking, round(applied_s * self._clock_hz))
        m.d.sync += self.berthed.eq(applied & standstill)
