"""Naming what a run was made with, and the command that repeats it."""

from ...line.carousel.profile import Profile
from ...rtl.systems.carousel import CarouselDesign
from ...rtl.systems.design import Design, Options
from ...rtl.systems.registry import SYSTEMS


def system_of(design: Design) -> str:
    """Returns the name of the design's system, which is that of its module."""
    modules = (each.__module__.rpartition(".")[2] for each in type(design).__mro__)
    return next((name for name in modules if name in SYSTEMS), type(design).__name__)


def profile_of(design: Design) -> str | None:
    """Returns the design's profile. Only the carousel has one."""
    return design.plan.driving.profile.value if isinstance(design, CarouselDesign) else None


def driver_of(design: Design) -> str | None:
    """Returns the file that the design's driver was read from, if it is a user's."""
    return getattr(design.driver, "path", None) if isinstance(design, CarouselDesign) else None


def sim_command(design: Design) -> list[str]:
    """Returns the words of `ghostrail sim` that choose ``design``, without the defaults."""
    # Each flag, with its value and its default.
    options: dict[str, tuple[object, object]] = {
        "--system": (system_of(design), SYSTEMS[0]),
        "--drive": ("three-way" if design.three_way else "effort", "effort"),
        "--brake-gain": (design.brake_gain, Options.brake_gain),
    }
    if isinstance(design, CarouselDesign):
        options |= {
            "--profile": (profile_of(design), Profile.GUARDED.value),
            "--channels": (design.channels, Options.channels),
            "--wheel": ("quadrature" if design.quadrature else "single", "quadrature"),
            "--clock-hz": (design.chosen_hz, Options.clock_hz),
        }
    if driver := driver_of(design):
        options["--driver"] = (_as_argument(driver), None)
    return ["ghostrail", "sim", _as_argument(design.line.source), *flags(options)]


def _as_argument(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def flags(options: dict[str, tuple[object, object]]) -> list[str]:
    """Returns each flag with its value, where that is not the default that is paired with it."""
    changed = ((flag, value) for flag, (value, default) in options.items() if value != default)
    return [word for flag, value in changed for word in (flag, str(value).removesuffix(".0"))]
