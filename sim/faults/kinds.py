"""Faults: their kinds, and how they are written."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

from ...line.conditions import MAX_MARK_ERROR_M
from ...line.errors import InputError, suggestion
from ...rtl.systems.design import Design
from .deviations import Deviations

MAX_DURATION_S = 604_800

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Size:
    """The key that says how bad a fault is. A campaign draws it from all of ``drawn``."""

    key: str
    allowed: tuple[float, float]
    drawn: tuple[float, float]


@dataclass(frozen=True)
class Kind:
    """One kind of fault. Unless it ``acts`` or has ``switches``, it sets the one of its name."""

    effect: str
    _: KW_ONLY
    #: It strikes the whole line, and so takes no `vehicle`, and no `at_m` at which to begin.
    line_wide: bool = False
    #: Without `for_s` it is over at once, and does not last to the end.
    instant: bool = False
    timed: bool = True
    size: Size | None = None
    #: Given its size, changes a vehicle's deviations.
    acts: Callable[[Deviations, float], Deviations] | None = None
    switches: tuple[str, ...] = ()
    #: The durations that a campaign draws from, when the fault is not to last.
    drawn_s: tuple[float, float] = (0.002, 150)
    #: Once it is over, the line runs again unaided.
    heals: bool = True
    #: It can cost a stop: a vehicle in doubt of its place, or beyond it, keeps its doors shut.
    misses_stops: bool = False
    #: Why a campaign leaves it out.
    undrawn: str = ""
    #: Only the emergency brake contains it, which allows 5 km/h over a limit.
    overspeeds: bool = False

    @property
    def is_defect(self) -> bool:
        """Whether it is a defect of the track, whose `at_m` is its place and not its start."""
        return self.size is not None and self.size.key == "at_m"


#: Protection stops a vehicle whose drive does not obey, and may then keep it stopped.
_DRIVE_FAILURE: dict[str, Any] = {
    "drawn_s": (2, 150),
    "heals": False,
    "misses_stops": True,
    "overspeeds": True,
}
#: Every vehicle meets it on every lap. Its size is its place, anywhere on the line.
_TRACK_DEFECT: dict[str, Any] = {
    "line_wide": True,
    "timed": False,
    "size": Size("at_m", (0, math.inf), (0, math.inf)),
    "acts": Deviations.with_defect,
}

KINDS = {
    "door": Kind("the doors do not close at this or the next stop", drawn_s=(2, 150)),
    "stall": Kind("traction is lost and the brake applies", drawn_s=(2, 150)),
    "traction": Kind("the motor gives no force, but the brake works normally", drawn_s=(2, 150)),
    "motor": Kind(
        "the motor is `percent` weaker",
        size=Size("percent", (0, 100), (0, 100)),
        acts=lambda was, percent: replace(was, motor=was.motor * (1 - percent / 100)),
        drawn_s=(2, 150),
    ),
    "brake": Kind(
        "the brake is `percent` weaker",
        size=Size("percent", (0, 100), (0, 30)),
        acts=lambda was, percent: replace(was, brake=was.brake * (1 - percent / 100)),
        misses_stops=True,
        drawn_s=(2, 150),
    ),
    "brake-cap": Kind(
        "the service brake obeys only up to `percent` of its rated force",
        size=Size("percent", (0, 100), (0, 100)),
        acts=lambda was, percent: replace(was, brake_cap=min(was.brake_cap, percent / 100)),
        **_DRIVE_FAILURE,
    ),
    "load": Kind(
        "the vehicle is `percent` heavier, so it accelerates and brakes less",
        size=Size("percent", (0, 200), (0, 60)),
        acts=lambda was, percent: replace(
            was, motor=was.motor / (1 + percent / 100), brake=was.brake / (1 + percent / 100)
        ),
        **_DRIVE_FAILURE,
    ),
    "motor-on": Kind(
        "the motor gives full power, whatever is commanded",
        acts=lambda was, _: replace(was, motor_on=True),
        **_DRIVE_FAILURE,
    ),
    "effort-high": Kind(
        "wire number `bit` of `effort` is stuck at 1",
        size=Size("bit", (0, 7), (0, 7)),
        acts=lambda was, bit: replace(was, effort_high=was.effort_high | 1 << int(bit)),
        **_DRIVE_FAILURE,
    ),
    "effort-low": Kind(
        "wire number `bit` of `effort` is stuck at 0",
        size=Size("bit", (0, 7), (0, 7)),
        acts=lambda was, bit: replace(was, effort_low=was.effort_low | 1 << int(bit)),
        **_DRIVE_FAILURE,
    ),
    "one-force": Kind(
        "its drive has a single force, which ramps through zero from braking to power",
        acts=lambda was, _: replace(was, one_force=True),
        drawn_s=(2, 150),
    ),
    "adhesion": Kind(
        "the rail carries only `percent` of its weight; slide protection limits the slip",
        size=Size("percent", (1, 100), (1, 25)),
        acts=lambda was, percent: replace(was, adhesion=min(was.adhesion, percent / 100)),
        drawn_s=(2, 150),
        misses_stops=True,
    ),
    "lock": Kind(
        "the rail carries only `percent` of its weight, and the wheels lock or spin",
        size=Size("percent", (1, 100), (1, 25)),
        acts=lambda was, percent: replace(
            was, adhesion=min(was.adhesion, percent / 100), wheels_lock=True
        ),
        drawn_s=(2, 150),
        heals=False,
        misses_stops=True,
    ),
    "unwired": Kind(
        "`permit` is not connected to the emergency brake",
        acts=lambda was, _: replace(was, unwired=True),
        undrawn="it breaks a guarantee",
    ),
    "contact-closed": Kind("the door contact is stuck closed", drawn_s=(2, 150)),
    "contact-open": Kind("the door contact opens", heals=False, misses_stops=True),
    "wire": Kind("the wire is cut", line_wide=True),
    "post": Kind("the post is switched off, and restarts afterwards", line_wide=True),
    "receiver": Kind("its receiver fails, so it gets no carrier"),
    "transmitter": Kind("its transmitter fails, so it sends no reply"),
    "babble": Kind("its transmitter is stuck on, and masks the other replies"),
    "noise": Kind(
        "`count` false carrier edges reach it, at the highest rate that it can sample",
        instant=True,
        timed=False,
        size=Size("count", (1, 10**7), (1, 20_000)),
    ),
    "spike": Kind(
        "the carrier that it receives is inverted for one clock, `count` times in `for_s`",
        instant=True,
        size=Size("count", (1, 1000), (1, 30)),
        drawn_s=(0.1, 60),
    ),
    "mark-missed": Kind("one mark is not seen", instant=True, timed=False, misses_stops=True),
    "mark-extra": Kind("one false mark is seen", instant=True, timed=False, misses_stops=True),
    "missing-mark": Kind("the mark nearest to `at_m` is gone from the track", **_TRACK_DEFECT),
    "false-mark": Kind("the track has a false mark at `at_m`", **_TRACK_DEFECT),
    "mark-sensor": Kind("no mark is seen", heals=False, misses_stops=True),
    "bounce": Kind("the mark sensor chatters at each edge"),
    "marks": Kind(
        "every mark has its own position error, of up to `mm`",
        line_wide=True,
        timed=False,
        size=Size("mm", (0, 1000 * MAX_MARK_ERROR_M), (0, 1000 * MAX_MARK_ERROR_M)),
        acts=lambda was, mm: replace(was, marks_m=max(was.marks_m, mm / 1000)),
        misses_stops=True,
    ),
    "wheel": Kind("its wheel sensor gives no pulses", heals=False, misses_stops=True),
    "wheel-a": Kind("the wheel's first channel is silent", heals=False, misses_stops=True),
    "wheel-b": Kind("the wheel's second channel is silent", heals=False, misses_stops=True),
    "wear": Kind(
        "its wheel is `percent` smaller, or larger if that is negative",
        size=Size("percent", (-100, 75), (-50, 50)),
        acts=lambda was, percent: replace(was, wheel=was.wheel / (1 - percent / 100)),
        drawn_s=(0.2, 10),
        misses_stops=True,
    ),
    "spin": Kind(
        "under power, its wheel turns `percent` faster than it moves",
        size=Size("percent", (0, 500), (0, 300)),
        acts=lambda was, percent: replace(was, spin=max(was.spin, percent / 100)),
        drawn_s=(0.2, 10),
        misses_stops=True,
    ),
    "slide": Kind(
        "its wheel turns `percent` slower than it moves",
        size=Size("percent", (0, 100), (0, 100)),
        acts=lambda was, percent: replace(was, wheel=was.wheel * (1 - percent / 100)),
        drawn_s=(0.2, 10),
        misses_stops=True,
    ),
    "reset": Kind(
        "its controller restarts, and has lost its counts",
        instant=True,
        heals=False,
        misses_stops=True,
    ),
}
#: What can befall a flip-flop, and the switches that do it.
BIT_FAULTS = {
    "upset": ("flips", ("upset",)),
    "stuck-0": ("is stuck at 0", ("stuck",)),
    "stuck-1": ("is stuck at 1", ("stuck", "upset")),
}
KINDS |= {
    prefix + name: Kind(
        f"stored bit number `bit` of {owner} {effect}",
        line_wide=bool(prefix),
        instant=name == "upset",
        timed=name != "upset",
        size=Size("bit", (0, 0), (0, 0)),
        switches=switches,
        undrawn="`ghostrail upsets` tries every one",
    )
    for prefix, owner in (("", "its controller"), ("post-", "the post"))
    for name, (effect, switches) in BIT_FAULTS.items()
}


@dataclass(frozen=True, kw_only=True)
class Fault:
    """One fault, which prints as ``parse_fault`` reads it."""

    kind: str
    vehicle: int | None = None
    at_s: float | None = None
    at_m: float | None = None
    for_s: float | None = None
    count: int | None = None
    percent: float | None = None
    mm: float | None = None
    bit: int | None = None

    @property
    def size(self) -> float:
        """The value of the key that its kind measures it by."""
        size = KINDS[self.kind].size
        return getattr(self, size.key) if size else 0

    def __str__(self) -> str:
        return written(self)


def is_upset(text: str) -> bool:
    """Whether a fault, as it is written, needs a design with ``upsets``."""
    return text.partition(":")[0].strip().removeprefix("post-") in BIT_FAULTS


def read_keys(
    text: str, ranges: Ranges, *, needed: Iterable[str], refusal: Callable[[str], InputError]
) -> dict[str, Any]:
    """Reads the keys of `KIND:key=value,…`. Those ``needed`` must be given, if it has them."""
    kind, _, rest = (part.strip() for part in text.partition(":"))
    values: dict[str, float] = {}
    for pair in rest.split(",") if rest else ():
        key, _, number = (part.strip() for part in pair.partition("="))
        if key not in ranges:
            raise refusal(f"{key!r} is no key of {kind}. Its keys are {', '.join(ranges)}")
        if key in values:
            raise refusal(f"{key} is given twice")
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        (low, high), whole = ranges[key], key in ("vehicle", "count", "bit")
        if not low <= value <= high or (whole and not value.is_integer()):
            what = "whole number" if whole else "number"
            raise refusal(f"{key} must be a {what} from {low:g} to {high:g}, not {number!r}")
        values[key] = int(value) if whole else value
    for key in needed:
        if key in ranges and key not in values:
            low, high = ranges[key]
            raise refusal(f"{key} is missing: give one from {low:g} to {high:g}")
    return values


def written(record: Any) -> str:
    """Returns a fault or an event as it is read."""
    values = ((field.name, getattr(record, field.name)) for field in fields(record)[1:])
    keys = ",".join(f"{key}={value:.10g}" for key, value in values if value is not None)
    return f"{record.kind}:{keys}".rstrip(":")


def parse_fault(text: str, design: Design) -> Fault:
    """Reads `KIND:key=value,…`. Raises ``InputError`` unless it suits ``design``."""

    def refusal(cause: str) -> InputError:
        return InputError(f"--fault {text}: {cause}")

    kind = text.partition(":")[0].strip()
    if kind not in KINDS:
        hint = suggestion(kind, KINDS)
        raise refusal(f"{kind!r} is no fault. {hint}The kinds are {', '.join(KINDS)}")
    if design.fault_kinds is not None and kind not in design.fault_kinds:
        kinds = ", ".join(design.fault_kinds)
        raise refusal(f"only the carousel's plant models {kind}. This system's kinds are {kinds}")
    ranges: Ranges = {"at_s": (0, MAX_DURATION_S)}
    if not KINDS[kind].line_wide:
        ranges |= {"vehicle": (1, design.vehicles), "at_m": (0, design.line.length_m)}
    if KINDS[kind].timed:
        ranges["for_s"] = (0, MAX_DURATION_S)
    if size := KINDS[kind].size:
        ranges[size.key] = (0, design.line.length_m) if KINDS[kind].is_defect else size.allowed
    if is_upset(kind):
        ranges["bit"] = (
            0,
            len(design.stored_bits["post" if KINDS[kind].line_wide else "vehicle"]) - 1,
        )
    needed = ("vehicle", size.key if size else "")
    return Fault(kind=kind, **read_keys(text, ranges, needed=needed, refusal=refusal))
