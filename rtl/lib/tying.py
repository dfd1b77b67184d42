"""Ties a component's setting inputs to constants, as in an installed unit."""

from amaranth import Module
from amaranth.lib import wiring


class Tied(wiring.Component):
    """``inner`` with some inputs tied to constants, so that synthesis can fold them away."""

    def __init__(self, inner: wiring.Component, **settings: int) -> None:
        self._inner, self._settings = inner, settings
        members = inner.signature.members
        super().__init__({name: members[name] for name in members if name not in settings})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.inner = inner = self._inner
        m.d.comb += [getattr(inner, name).eq(value) for name, value in self._settings.items()]
        for name, member in self.signature.members.items():
            outside, inside = getattr(self, name), getattr(inner, name)
            m.d.comb += inside.eq(outside) if member.flow is wiring.In else outside.eq(inside)
        return m
