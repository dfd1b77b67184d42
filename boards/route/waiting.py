"""One controller whose route is in the flash."""

from amaranth import Module
from amaranth.hdl import Elaboratable

from ..fleet import answer, keep
from ..logic import SplitLogic
from .store import VehicleRoute


class WaitingController(Elaboratable):
    """``logic``, clock for clock, except that it stands still while its ``route`` is stale."""

    def __init__(self, logic: SplitLogic, route: VehicleRoute) -> None:
        if logic.rams:
            raise NotImplementedError("the controller has a RAM")
        self._logic, self._route = logic, route

    def elaborate(self, platform: object) -> Module:
        m = Module()
        logic, route = self._logic, self._route
        m.submodules.logic, m.submodules.route = logic.instance(), route
        m.d.comb += route.wanted.eq(1)
        for register in logic.registers:
            keep(m, register, ~route.stale)
        for at, table in enumerate(logic.tables):
            if table not in route.image.tables:
                answer(m, table, table.address_after(~route.stale), f"part_{at}")
        return m
