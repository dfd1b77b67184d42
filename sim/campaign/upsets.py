"""Striking every flip-flop of a vehicle and of the post, in a lap that has a stall in it."""

import random
import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ...line.carousel.profile import Profile
from ...line.errors import InputError
from ...line.model import Line
from ...rtl.lib.orders import Cause
from ...rtl.systems.carousel import CarouselDesign
from ..engines.native.build import build
from ..faults.kinds import BIT_FAULTS, Fault
from ..monitor.samples import Samples
from ..run.simulation import Job, simulate_many
from .executors import open_executor
from .trial import design_of

VERDICTS = ("masked", "detected", "unsafe")
MAX_MOMENTS = 100
#: The stall of vehicle 1 begins, and lasts, for so many headways.
_STALL_FROM, _STALL_FOR = 0.75, 1.5
_BATCH_RUNS = 500


def _stall(design: CarouselDesign) -> Fault:
    """It is long enough for the vehicle behind to run into it, unless the line stops."""
    at_s, for_s = (round(each * design.headway_s, 1) for each in (_STALL_FROM, _STALL_FOR))
    return Fault(kind="stall", vehicle=1, at_s=at_s, for_s=for_s)


def _duration_s(design: CarouselDesign) -> float:
    return round(max(design.lap_s, 3 * design.headway_s), 1)


def _strikes(
    design: CarouselDesign, moments: int, seed: int
) -> Iterator[tuple[str, str, str, Fault]]:
    """Yields each unit, kind of fault, flip-flop and fault.

    The time up to the stall's end is cut into ``moments``, and each fault draws its own instant in
    each. They strike the stalled vehicle and the one behind it in turn.
    """
    rng, span_s = random.Random(seed), (_STALL_FROM + _STALL_FOR) * design.headway_s / moments
    for unit, names in design.stored_bits.items():
        for kind in BIT_FAULTS:
            for bit, name in enumerate(names):
                first = rng.randrange(2)
                for moment in range(moments):
                    at_s = round(span_s * (moment + rng.random()), 3)
                    if unit == "post":
                        fault = Fault(kind=f"post-{kind}", at_s=at_s, bit=bit)
                    else:
                        vehicle = 1 + (first + moment) % 2
                        fault = Fault(kind=kind, vehicle=vehicle, at_s=at_s, bit=bit)
                    yield unit, kind, name, fault


class _Watch:
    """Notes what a run shows: each vehicle's causes, and the alarm at its end."""

    def __init__(self, design: CarouselDesign) -> None:
        self.causes, self.alarm = np.zeros(design.vehicles, dtype=np.int64), False

    def __call__(self, samples: Samples, over_s: float) -> bool:
        """Ends a run once a trip has brought every vehicle to rest, since it is for good."""
        self.causes |= np.bitwise_or.reduce(1 << samples.cause.astype(np.int64))
        self.alarm = bool(samples.alarm[-1])
        tripped = (samples.cause == Cause.CHANNELS_DISAGREE).any(axis=1)
        return bool((tripped & samples.alarm).all() and not samples.speed_mps.any())


def _judge(line: Line, profile: Profile, channels: int, faults: Sequence[Fault]) -> list[str]:
    """Makes a run with each fault, beside one with none, and returns their verdicts."""
    design = design_of(line, profile, channels, upsets=True)
    struck: list[list[Fault]] = [[], *([fault] for fault in faults)]
    sound, *watches = (_Watch(design) for _ in struck)
    jobs = (
        Job(duration_s=_duration_s(design), faults=[_stall(design), *extra], until=watch)
        for extra, watch in zip(struck, (sound, *watches), strict=True)
    )
    safe, *others = (run.summary["safe"] for run in simulate_many(design, jobs, purpose="upsets"))
    if not safe or sound.alarm:
        raise InputError(
            f"{line.source}: with no flip-flop at fault, the line does not come through "
            f"{_stall(design)}. So nothing can be judged"
        )
    noticed = (each.alarm or (each.causes & ~sound.causes).any() for each in watches)
    return [VERDICTS[int(seen) if safe else 2] for seen, safe in zip(noticed, others, strict=True)]


def run_upsets(
    line: Line,
    *,
    channels: int,
    moments: int,
    seed: int,
    profile: Profile = Profile.GUARDED,
    progress: Callable[[float], object] = float,
) -> dict[str, Any]:
    """Returns the counts for each unit and kind of fault, and a command for each unsafe run.

    ``progress`` is given the share that is done.
    """
    if not 1 <= moments <= MAX_MOMENTS:
        raise InputError(f"--moments: it must be from 1 to {MAX_MOMENTS}, not {moments}")
    design = design_of(line, profile, channels, upsets=True)
    if design.vehicles < 2:
        raise InputError(f"{line.source}: service.vehicles: a stall needs a vehicle behind it")
    build(design)
    strikes = list(_strikes(design, moments, seed))
    faults = [fault for *_, fault in strikes]
    batches = (faults[at : at + _BATCH_RUNS] for at in range(0, len(faults), _BATCH_RUNS))
    counts: Counter[tuple[str, str, str]] = Counter()
    failures = []
    words = [
        "ghostrail",
        "sim",
        line.source,
        "--profile",
        profile.value,
        "--channels",
        str(channels),
    ]
    words += ["--duration-s", str(_duration_s(design)), "--fault", str(_stall(design)), "--fault"]
    with open_executor(None) as executor:
        verdicts = chain.from_iterable(
            executor.map(partial(_judge, line, profile, channels), batches)
        )
        for (unit, kind, name, fault), verdict in zip(strikes, verdicts, strict=True):
            counts[unit, kind, verdict] += 1
            if verdict == "unsafe":
                failures.append({"flip_flop": name, "replay": shlex.join([*words, str(fault)])})
            progress(counts.total() / len(strikes))
    rows = [
        {"unit": unit, "flip_flops": len(names), "fault": kind}
        | {verdict: counts[unit, kind, verdict] for verdict in VERDICTS}
        for unit, names in design.stored_bits.items()
        for kind in BIT_FAULTS
    ]
    facts = {"line": line.name, "channels": channels, "moments": moments, "seed": seed}
    return facts | {
        "runs": len(strikes),
        "unsafe": len(failures),
        "counts": rows,
        "failures": failures,
    }
