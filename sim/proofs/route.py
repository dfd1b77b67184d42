"""A netlist's tables are those of the RTL, on which the conditions were checked."""

from amaranth import Cat

from .harness import Harness
from .subject import Subject


def route_tables(subject: Subject) -> Harness:
    h = Harness("tables", depth=2)
    vehicle = h.unit("vehicle", subject)
    h.cuts.clear()
    same = []
    for path, table in subject.route.items():
        word = h.table(h.cut(vehicle, f"{path}.address"), word=table.init).word
        same.append(vehicle[f"{path}.word"] == h.past(word))
    h.rule(
        "tables",
        "Each table with a row for each mark gives the RTL's row, one clock later.",
        when=h.begun,
        then=Cat(same).all(),
    )
    return h
