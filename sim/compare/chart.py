"""`compare.svg`: a small bar chart for each figure."""

from html import escape
from typing import Any

from .table import FIGURES, Figure, columns

_COLOURS = ("#2470c8", "#d9822b", "#14804f", "#8a94a3")
_COLUMNS = 2
_MARGIN, _HEADING = 24, 76
_PANEL_WIDTH, _PANEL_TITLE = 390, 44
_LABEL, _BAR, _ROW = 68, 240, 24


def _panel(figure: Figure, systems: dict[str, Any], x: int, y: int) -> list[str]:
    largest = max(figure.value(system) or 0 for system in systems.values()) or 1
    parts = [f'<text x="{x}" y="{y}" font-weight="600">{figure.title}</text>']
    for row, (name, system) in enumerate(systems.items()):
        top, width = y + 10 + row * _ROW, _BAR * (figure.value(system) or 0) / largest
        parts += [
            f'<text x="{x}" y="{top + 14}" fill="#616c7a">{name}</text>',
            f'<rect class="{figure.key}" x="{x + _LABEL}" y="{top}" width="{width:.1f}" '
            f'height="18" rx="2" fill="{_COLOURS[row % len(_COLOURS)]}"/>',
            f'<text x="{x + _LABEL + width + 6:.1f}" y="{top + 14}">{figure.text(system)}</text>',
        ]
    return parts


def chart(result: dict[str, Any]) -> str:
    """Returns the whole picture. Every bar starts at 0, and a shorter one is better."""
    figures = [figure for figure in FIGURES if figure.plotted]
    systems = columns(result)
    panel_height = _PANEL_TITLE + len(systems) * _ROW
    width = 2 * _MARGIN + _COLUMNS * _PANEL_WIDTH
    height = _HEADING + -(-len(figures) // _COLUMNS) * panel_height + _MARGIN // 2
    # XML has no way to write a control character.
    name = escape("".join(c if c.isprintable() else " " for c in result["name"]))
    unsafe = [system for system, results in systems.items() if not results["safe"]]
    missing = [system for system, results in systems.items() if results["missed_stops"]]
    verdict = f"UNSAFE: {', '.join(unsafe)}." if unsafe else "Every run was safe."
    verdict += f" MISSED STOPS: {', '.join(missing)}." if missing else ""
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        'font-family="system-ui, sans-serif" font-size="14" fill="#17212e">',
        f"<title>{name}: three systems compared</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="{_MARGIN}" y="34" font-size="20" font-weight="600">{name}</text>',
        f'<text x="{_MARGIN}" y="56" fill="#616c7a">Shorter is better. '
        f"The delay is {result['delay_s']} s. {verdict}</text>",
    ]
    for at, figure in enumerate(figures):
        row, column = divmod(at, _COLUMNS)
        corner = _MARGIN + column * _PANEL_WIDTH, _HEADING + 16 + row * panel_height
        parts += _panel(figure, systems, *corner)
    return "\n".join([*parts, "</svg>\n"])
