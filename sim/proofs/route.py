"""Proves that a netlist's tables equal those of the RTL, on which the conditions were checked."""

from amaranth import Cat

from .harness import Harness
from .subject import Subject


def route_tables(subject: Subject) -> Harness:
    h = Harness("tables", depth=2)
    vehicle = h.unit("vehicle", subject)
    h.cuts.clear()
    same = []
    for path, port in subject.route.items():
        row = h.table(h.cut(vehicle, f"{path}.address"), **port.columns).as_value()
        same.append(vehicle[f"{path}.row"] == h.past(row))
    h.rule(
        "tables",
        "Each table with a row for each mark gives the RTL's row, one clock later.",
        when=h.begun,
        then=Cat(same).all(),
    )
    return h
