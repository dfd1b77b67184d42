"""How one vehicle of a run differs from the line file, and the plant's words for that."""

import math
import random
from dataclasses import dataclass, replace

import numpy as np

from ...line.carousel.marks import Marks
from ...line.conditions import CONDITIONS
from ...line.errors import InputError
from ...line.track import GRAVITY_MPS2
from ...rtl.lib.orders import COAST
from ...rtl.plant.probes import CELL_ONE, DEFECT, DEFECTS, FAULTS, FORCE_ONE, WHEEL_ONE
from ...rtl.plant.units import STAGE_CLOCKS, Units

#: The deviations that a field of the same name holds unchanged.
_AS_THEY_ARE = (
    *("seed", "bounce", "real_curves", "effort_high", "effort_low"),
    *("motor_on", "one_force", "wheels_lock", "unwired", *DEFECTS),
)
_MOST_GRIP = (1 << FAULTS["adhesion"].width) - 1


@dataclass(frozen=True, kw_only=True)
class Deviations:
    """The defaults are the ideal vehicle."""

    #: How far the wheel turns, over what it should; and how much faster under power, as a share.
    wheel: float = 1.0
    spin: float = 0.0
    #: The most that it spins in starting.
    starting_spin: float = 0.0
    #: The forces, over the rated ones.
    motor: float = 1.0
    brake: float = 1.0
    #: Added to the line file's `response_s`.
    dead_time_s: float = 0.0
    doors_s: float = 0.0
    sensor_s: float = 0.0
    #: The furthest that a mark lies from its place. ``seed`` picks how far each one does.
    marks_m: float = 0.0
    seed: int = 0
    bounce: bool = False
    real_curves: bool = False
    #: The wires of `effort` that are stuck at 1 and at 0, each as a mask.
    effort_high: int = 0
    effort_low: int = 0
    #: The share of its full order beyond which the service brake gives no more.
    brake_cap: float = 1.0
    motor_on: bool = False
    #: The drive has one force, which passes through zero between braking and power.
    one_force: bool = False
    #: The coefficient of adhesion, and whether the vehicle lacks slide protection.
    adhesion: float = math.inf
    wheels_lock: bool = False
    #: `permit` is not connected, so the emergency brake is never applied.
    unwired: bool = False
    #: Marks that are missing or false, each as a word of ``DEFECT``.
    defect_1: int = 0
    defect_2: int = 0

    def with_defect(self, word: float) -> "Deviations":
        return replace(self, defect_1=int(word), defect_2=self.defect_1)

    def fields(self, units: Units) -> dict[str, int]:
        """Returns the fields of ``FAULTS``, each as near as it can be."""
        grip = self.adhesion * GRAVITY_MPS2 / units.effort_mps2
        steps = {
            "wheel_error": (self.wheel - 1) * WHEEL_ONE,
            "spin": min(self.wheel * self.spin, 20) * WHEEL_ONE,
            "starting_spin": self.starting_spin * WHEEL_ONE,
            "motor_error": (self.motor - 1) * FORCE_ONE,
            "brake_error": (self.brake - 1) * FORCE_ONE,
            "dead_time_error": max(self.dead_time_s / units.sample_s, 1 - units.delay_samples),
            "door_travel": self.doors_s * 10,
            "sensor_delay": self.sensor_s * units.clock_hz / units.sensor_clocks,
            "mark_error": self.marks_m / units.cell_m * CELL_ONE,
            "brake_shortfall": (1 - self.brake_cap) * COAST,
            # Rounded up, so that a rail which just meets the guarantee still does.
            "adhesion": max(math.ceil(grip), 1) if grip < _MOST_GRIP else 0,
        } | {name: getattr(self, name) for name in _AS_THEY_ARE}
        steps["wheel_error"] = min(steps["wheel_error"], 10 * WHEEL_ONE)
        steps["sensor_delay"] = min(steps["sensor_delay"], STAGE_CLOCKS)
        return {name: round(value) for name, value in steps.items()}

    @classmethod
    def of_fields(cls, given: dict[str, int], units: Units) -> "Deviations":
        """The inverse of ``fields``."""
        wheel = 1 + given["wheel_error"] / WHEEL_ONE
        return cls(
            wheel=wheel,
            spin=given["spin"] / WHEEL_ONE / wheel if wheel else 0,
            starting_spin=given["starting_spin"] / WHEEL_ONE,
            motor=1 + given["motor_error"] / FORCE_ONE,
            brake=1 + given["brake_error"] / FORCE_ONE,
            dead_time_s=given["dead_time_error"] * units.sample_s,
            doors_s=given["door_travel"] / 10,
            sensor_s=given["sensor_delay"] * units.sensor_clocks / units.clock_hz,
            marks_m=given["mark_error"] * units.cell_m / CELL_ONE,
            brake_cap=1 - given["brake_shortfall"] / COAST,
            adhesion=given["adhesion"] * units.effort_mps2 / GRAVITY_MPS2 or math.inf,
            **{name: type(getattr(cls, name))(given[name]) for name in _AS_THEY_ARE},
        )


def defect_at(marks: Marks, position_m: float, *, false: bool) -> int:
    """Returns the word for a ``false`` mark at a position, or else for the loss of the nearest."""
    lap = int(marks.pulses[-1])
    cells = round((position_m - marks.origin_m) / marks.pulse_m) % lap
    places = np.append(marks.all_pulses, lap)
    mark = int(np.searchsorted(places, cells, "right") - 1)
    offset = max(1, cells - int(places[mark]))
    if not false:
        mark, offset = int(np.abs(places - cells).argmin()) % len(marks.all_pulses), 0
    return ((mark + 1) << DEFECT["mark"].offset) | (offset << DEFECT["offset"].offset)


def draw_fleet(conditions: str, seed: int, vehicles: int) -> list[Deviations]:
    """Returns each vehicle's own values under the named conditions. All share one track."""
    if conditions not in CONDITIONS:
        raise InputError(f"--conditions: {conditions!r} is unknown: use {', '.join(CONDITIONS)}")
    ranges, rng = CONDITIONS[conditions], random.Random(f"conditions/{seed}")
    track = rng.getrandbits(FAULTS["seed"].width)
    return [
        Deviations(
            wheel=1 / (1 + rng.uniform(-ranges.wheel, ranges.wheel)),
            starting_spin=ranges.spin,
            motor=rng.uniform(*ranges.motor),
            brake=rng.uniform(*ranges.brake),
            dead_time_s=rng.uniform(-ranges.dead_time_s, ranges.dead_time_s),
            doors_s=ranges.doors_s,
            sensor_s=ranges.sensor_s,
            marks_m=ranges.marks_m,
            seed=track,
            bounce=ranges.bounce,
            real_curves=ranges.real_curves,
        )
        for _ in range(vehicles)
    ]
