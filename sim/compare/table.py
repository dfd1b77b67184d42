"""The figures of a comparison, as they are shown."""

from typing import Any, NamedTuple


class Figure(NamedTuple):
    """A key of a system's results or its `wayside`. Where it is ``plotted``, less is better."""

    key: str
    title: str
    form: str = ",d"
    plotted: bool = True

    def value(self, system: dict[str, Any]) -> Any:
        return (system | system["wayside"])[self.key]

    def text(self, system: dict[str, Any]) -> str:
        value = self.value(system)
        return "never" if value is None else format(value, self.form)


FIGURES = (
    Figure("missed_stops", "missed stops", plotted=False),
    Figure("vehicles", "vehicles in service", plotted=False),
    Figure("lap_s", "lap, s", ",.0f"),
    Figure("min_headway_s", "shortest headway, s", ".1f"),
    Figure("max_vehicles", "vehicles at that headway", plotted=False),
    Figure("sustained_headway_s", "sustained headway, s", ".1f"),
    Figure("commercial_kmh", "commercial speed, km/h", ".1f", plotted=False),
    Figure("stops_between_stations", "stops between stations", plotted=False),
    Figure("max_stop_error_m", "worst stop error, m", ".2f"),
    Figure("max_jerk_mps3", "highest jerk, m/s3", ".2f"),
    Figure("traction_wh_per_t_km", "traction energy, Wh per tonne-km", ".1f"),
    Figure("recovery_s", "recovery from one delay, s", ",.0f"),
    Figure("logic_cells", "logic cells in a vehicle"),
    Figure("block_rams", "block RAMs in a vehicle"),
    Figure("dsps", "DSPs in a vehicle"),
    Figure("wayside_logic_cells", "logic cells on the wayside"),
    Figure("wayside_block_rams", "block RAMs on the wayside", plotted=False),
    Figure("wayside_dsps", "DSPs on the wayside", plotted=False),
    Figure("wayside_units", "powered wayside units"),
    Figure("markers", "markers"),
)


def columns(result: dict[str, Any]) -> dict[str, Any]:
    """Returns each system's results by its name, and lastly the profile `patent`'s."""
    return result["systems"] | ({"patent": result["patent"]} if result["patent"] else {})


def rows(result: dict[str, Any]) -> list[list[str]]:
    """Returns a row for each figure and each kind of equipment: its title, then every system's."""
    systems = columns(result).values()
    kinds = dict.fromkeys(kind for system in systems for kind in system["wayside"])
    del kinds["markers"]
    table = [["safe", *("yes" if system["safe"] else "NO" for system in systems)]]
    table += [[figure.title, *map(figure.text, systems)] for figure in FIGURES]
    for kind in sorted(kinds, key=lambda kind: kind.startswith("wire")):
        title = "wire, m" if kind == "wire_m" else kind.replace("_", " ")
        table.append([title, *(f"{system['wayside'].get(kind, 0):,}" for system in systems)])
    return table
