"""The rules for two channels, one of which may behave in any way."""

from collections.abc import Mapping
from itertools import permutations

from amaranth import Cat, Const, Value

from ...rtl.lib.channels import CHANNELS
from ...rtl.lib.strobes import since
from .harness import Device, Harness
from .subject import Subject


class _Case:
    """A two-channel unit in which every output of one channel is unconstrained.

    The outputs of the unit inside the healthy channel are unconstrained too, so the rules hold for
    any logic.
    """

    def __init__(
        self, h: Harness, subject: Subject, safe: Mapping[str, int], healthy: str, faulty: str
    ) -> None:
        self._h, self._healthy = h, healthy
        self._unit: Device = h.unit(f"{subject.name}_{healthy}", subject)
        unit = self._unit
        self._safe = {name: Const(value, unit[name].shape()) for name, value in safe.items()}
        self._said, others = (
            {name: h.cut(unit, f"{at}.unit.{name}") for name in subject.outputs if name != "alive"}
            for at in (healthy, faulty)
        )
        for name in ("tripped", "heartbeat", *(f"{port}_sample" for port in subject.inputs)):
            h.cut(unit, f"{faulty}.{name}")
        self.differ = Cat(self._said[name] != others[name] for name in others).any()
        self.differed = since(h.m, self.differ, Const(0))
        self.tripped = unit[f"{healthy}.tripped"]

    def no_more_permissive(self) -> Value:
        beyond = (
            (self._unit[name] ^ safe) & ~(self._said[name] ^ safe)
            for name, safe in self._safe.items()
        )
        return ~Cat(beyond).any()

    def permits(self) -> Value:
        return Cat(self._unit[name] != safe for name, safe in self._safe.items()).any()

    def shut_down(self) -> Value:
        return ~self.permits() & ~self._unit["alive"]

    def misled(self) -> Value:
        """Whether the healthy unit gets an input bit that its pin had in neither of two clocks."""
        h, unit, bits = self._h, self._unit, []
        for port in unit.subject.inputs:
            taken = unit[f"{self._healthy}.unit.{port}"]
            bits.append((taken ^ h.past(unit[port])) & (taken ^ h.past(unit[port], 2)))
        return Cat(*bits).any()


def two_channels(subjects: Mapping[Subject, Mapping[str, int]]) -> Harness:
    """``subjects`` are the doubled units, each with the safe values of its outputs."""
    h = Harness("channels", depth=4)
    h.given(
        "There is no reset. One channel, either of the two, may give any value in any clock on all "
        "that the other or the pins can see of it. The gates that join the two are sound."
    )
    cases = [
        _Case(h, subject, safe, *sides)
        for subject, safe in subjects.items()
        for sides in permutations(CHANNELS)
    ]
    h.rule(
        "no-more-permissive",
        "Whatever one channel does, no output is more permissive than the healthy channel's.",
        when=Const(1),
        then=Cat(case.no_more_permissive() for case in cases).all(),
        cover=Cat(case.differ & case.permits() for case in cases).all(),
    )
    h.helper("latched", *(~case.differed | case.tripped for case in cases))
    h.rule(
        "disagreement-latches",
        "From one clock after the channels differ in any output, all that have a safe value keep "
        "it, and `alive` stays low.",
        when=Cat(case.differed for case in cases).any(),
        then=Cat(~case.differed | case.shut_down() for case in cases).all(),
        cover=Cat(case.differed & ~case.differ for case in cases).all(),
    )
    misled = [h.past(case.misled()) for case in cases]
    h.rule(
        "inputs-are-its-own",
        "One channel can hold a change of an input back from the other for one clock. If it does "
        "so for longer, the other trips.",
        when=Cat(*misled).any(),
        then=Cat(~was | case.tripped for was, case in zip(misled, cases, strict=True)).all(),
        cover=Cat(*misled).all(),
    )
    return h
