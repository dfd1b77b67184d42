"""All the proofs of one line: running them, and what they found."""

import tempfile
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...line.errors import InputError
from ...line.model import Line
from ...line.plan import make_plan
from ...line.reader import read_line
from ...rtl.carousel.channels import POST_SAFE, VEHICLE_SAFE, make_post, make_vehicle
from ...rtl.carousel.post import Post
from ...rtl.carousel.timing import Timing
from ...rtl.carousel.vehicle import Vehicle
from .channels import two_channels
from .conditions import Condition
from .curve import braking_curve
from .deadlines import Deadlines
from .dispatch import dispatching
from .ghosts import stations
from .harness import Harness, label
from .interval import confidence_interval
from .orders import guarded_orders, patent_orders
from .permit import emergency_brake
from .post import roll_call
from .route import route_tables
from .separation import separation
from .subject import Subject
from .symbiyosys import Verdict, run_task, write_job

VEHICLE, PATENT_VEHICLE, POST = "ghostrail_vehicle", "patent_vehicle", "ghostrail_post"


@dataclass(frozen=True, kw_only=True)
class Property:
    """A rule or its cover. A rule is `unbounded` only if its induction passed."""

    number: int
    name: str
    kind: str
    passed: bool
    text: str
    proof: str


@dataclass(frozen=True, kw_only=True)
class Proof:
    """One induction. Its rules depend on each other, so they all pass or all fail."""

    name: str
    assumptions: list[str]
    conditions: list[Condition]
    properties: list[Property]
    #: The conditions that a table breaks, or else the rules and helpers that a counterexample does.
    broken: list[str]
    #: The counterexample is a run from power-up, and not a step from a state that may never occur.
    from_power_up: bool
    wall_s: float

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.properties)


def small_line() -> Line:
    return read_line(Path(__file__).with_name("small.toml"))


class Suite:
    """The proofs of a line, at its slowest clock.

    The patent's own profile needs a longer headway, so its vehicle is proved as a fleet of one.
    """

    def __init__(self, line: Line | None = None) -> None:
        self.line = line or small_line()
        plan, alone = make_plan(self.line), make_plan(self.line.alone(), "patent")
        self.timing = timing = Timing.slowest(plan)
        vehicle, post = Subject(VEHICLE, Vehicle(plan, timing)), Subject(POST, Post(timing))
        patent = Subject(PATENT_VEHICLE, Vehicle(alone, Timing.slowest(alone)))
        deadlines = Deadlines(plan, vehicle)
        doubled = {
            Subject("doubled_vehicle", make_vehicle(plan, timing, 2)): VEHICLE_SAFE,
            Subject("doubled_post", make_post(plan, timing, 2)): POST_SAFE,
        }
        self._subjects = {each.name: each for each in (vehicle, patent, post, *doubled)}
        harnesses = [
            guarded_orders(plan, vehicle, deadlines),
            braking_curve(plan, timing, vehicle),
            stations(plan, vehicle),
            confidence_interval(plan, vehicle),
            patent_orders(alone, patent),
            roll_call(timing, post),
        ]
        if plan.vehicles > 1:
            harnesses.append(separation(deadlines, timing, vehicle, post))
        harnesses += [dispatching(timing, post), two_channels(doubled)]
        harnesses.append(emergency_brake(plan, timing, vehicle))
        self.harnesses = {each.name: each for each in harnesses}
        self._tables = route_tables(vehicle)
        rules = (rule for each in (*harnesses, self._tables) for rule in each.rules)
        self._numbers = {rule.name: number for number, rule in enumerate(rules, 1)}

    def netlist(self, module: str = VEHICLE) -> str:
        """Returns a module under proof as RTLIL, with the watched signals as further outputs."""
        return self._subjects[module].rtlil

    def proofs_of(self, module: str = VEHICLE) -> list[str]:
        """Returns the names of the proofs that a change to ``module`` can break."""
        return [name for name, each in self.harnesses.items() if module in each.modules]

    def prove(
        self,
        name: str,
        *,
        netlists: Mapping[str, str] | None = None,
        covers: bool = True,
        out: Path | None = None,
    ) -> Proof:
        """Runs one proof. ``netlists`` replace modules by name, and ``out`` keeps the job."""
        return self._run(self.harnesses[name], netlists or {}, covers=covers, out=out)

    def _run(
        self, harness: Harness, given: Mapping[str, str], *, covers: bool, out: Path | None = None
    ) -> Proof:
        name, began = harness.name, time.perf_counter()
        modules = [given.get(module) or self.netlist(module) for module in harness.modules]
        conditions = harness.conditions
        breached = frozenset(label("condition", each.name) for each in conditions if each.breach)
        with tempfile.TemporaryDirectory() as scratch:
            folder = (out or Path(scratch)) / name
            write_job(harness, modules, folder, traces=out is not None)
            outcome = Verdict(False, breached, False) if breached else run_task(folder, "prove")
            # Covers start from the invariants, so they mean nothing unless those are proved.
            reached = run_task(folder, "cover").labels if covers and outcome.passed else frozenset()

        properties = []
        for rule in harness.rules:
            facts: dict[str, Any] = {"number": self._numbers[rule.name], "proof": name}
            facts |= asdict(rule)
            kind = "unbounded" if outcome.passed else "bounded"
            properties.append(Property(kind=kind, passed=outcome.passed, **facts))
            if covers:
                hit = label("cover", rule.name) in reached
                properties.append(Property(kind="cover", passed=hit, **facts))
        return Proof(
            name=name,
            assumptions=harness.assumptions,
            conditions=conditions,
            properties=properties,
            broken=sorted(outcome.labels),
            from_power_up=outcome.from_power_up,
            wall_s=round(time.perf_counter() - began, 1),
        )

    def first_failure(self, netlist: str, module: str = VEHICLE) -> Proof | None:
        """Judges a mutant of ``netlist(module)``: returns the first proof that it fails, if any.

        The conditions are checked on the RTL's tables, so a last proof holds the mutant's to those.
        """
        proofs = (
            self._run(harness, {module: netlist}, covers=False)
            for harness in (*self.harnesses.values(), self._tables)
            if module in harness.modules
        )
        return next((proof for proof in proofs if not proof.passed), None)

    def chosen(self, names: Iterable[str] | None) -> list[str]:
        """Returns ``names`` once they are checked, or all the proofs if there are none."""
        for name in names or ():
            if name not in self.harnesses:
                known = ", ".join(self.harnesses)
                raise InputError(f"--only: this line has no proof {name!r}. It has {known}")
        return list(dict.fromkeys(names or self.harnesses))

    def summary(self, proofs: list[Proof]) -> dict[str, Any]:
        """What `ghostrail prove --json` prints."""
        described = [asdict(proof) for proof in proofs]
        return {
            "line": self.line.name,
            "clock_hz": self.timing.clock_hz,
            "passed": all(proof.passed for proof in proofs),
            "properties": [each for proof in described for each in proof.pop("properties")],
            "proofs": described,
        }
