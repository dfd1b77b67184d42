"""The figures of a comparison, as they are shown."""

from typing import Any, NamedTuple


class Figure(NamedTuple):
    """A key of each system's results. In those that are ``plotted``, less is better."""

    key: str
    title: str
    form: str = ",d"
    plotted: bool = True

    def text(self, system: dict[str, Any]) -> str:
        value = system[self.key]
        return "never" if value is None else format(value, self.form)


FIGURES = (
    Figure("vehicles", "vehicles in service", plotted=False),
    Figure("lap_s", "lap, s", ",.0f"),
    Figure("min_headway_s", "shortest headway, s", ".1f"),
    Figure("max_vehicles", "vehicles at that headway", plotted=False),
    Figure("max_stop_error_m", "worst stop error, m", ".2f"),
    Figure("max_jerk_mps3", "highest jerk, m/s3", ".2f"),
    Figure("recovery_s", "recovery from one delay, s", ",.0f"),
    Figure("logic_cells", "logic cells in a vehicle"),
    Figure("block_rams", "block RAMs in a vehicle", plotted=False),
    Figure("wayside_logic_cells", "logic cells on the wayside"),
    Figure("wayside_units", "powered wayside units"),
)


def rows(result: dict[str, Any]) -> list[list[str]]:
    """Returns a row for each figure and each kind of equipment: its title, then every system's."""
    systems = result["systems"].values()
    kinds = dict.fromkeys(kind for system in systems for kind in system["wayside"])
    table = [["safe", *("yes" if system["safe"] else "NO" for system in systems)]]
    table += [[figure.title, *map(figure.text, systems)] for figure in FIGURES]
    for kind in sorted(kinds, key=lambda kind: kind.startswith(("markers", "wire"))):
        title = "wire, m" if kind == "wire_m" else kind.replace("_", " ")
        table.append([title, *(f"{system['wayside'].get(kind, 0):,}" for system in systems)])
    return table
