"""Draws the braking curves of safety.md, as the plan of `metro25` has them."""

import numpy as np

from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.carousel.scale import Scale
from ghostrail.rtl.carousel.timing import Timing

#: The picture shows the last metres before the target, and speeds up to this.
BEFORE_M, TOP_KMH = 50, 45
LEFT, RIGHT, TOP, BOTTOM = 60, 640, 20, 300


def braking_curves_svg():
    plan = make_plan(read_line("metro25"))
    driving, scale = plan.driving, Scale(plan, Timing.slowest(plan))
    speeds_mps = np.arange(0.68, TOP_KMH / 3.6, scale.speed_mps)
    rooms_m = np.linspace(0, BEFORE_M, 101)

    def x(room_m):
        return round(LEFT + (BEFORE_M - room_m) / (BEFORE_M + 10) * (RIGHT - LEFT), 1)

    def y(speed_kmh):
        return round(BOTTOM - speed_kmh / TOP_KMH * (BOTTOM - TOP), 1)

    def text(at_x, at_y, words, anchor="middle", colour="#333"):
        return f'<text x="{at_x}" y="{at_y}" text-anchor="{anchor}" fill="{colour}">{words}</text>'

    parts = ['<rect width="660" height="345" fill="#fff"/>']
    for kmh in range(0, TOP_KMH, 10):
        parts.append(f'<path d="M{LEFT} {y(kmh)}H{RIGHT}" stroke="#ddd"/>')
        parts.append(text(LEFT - 6, y(kmh) + 4, f"{kmh} km/h", "end"))
    parts += [text(x(room_m), BOTTOM + 16, f"{room_m} m") for room_m in range(0, BEFORE_M + 1, 10)]
    parts.append(text((LEFT + RIGHT) / 2, BOTTOM + 36, "distance to the target"))
    tail = x(-driving.clearance_m)
    parts.append(f'<path d="M{x(0)} {y(12)}V{BOTTOM}" stroke="#333" stroke-dasharray="3"/>')
    parts.append(f'<path d="M{tail} {BOTTOM}V{y(7)}H{RIGHT}V{BOTTOM}" fill="#ccc"/>')
    parts += [text(x(0), y(13), "target"), text((tail + RIGHT) / 2, y(2.5), "tail ahead")]

    cut_mps = speeds_mps * (1 + 1 / 32) + scale.speed_mps
    curves = (
        ("emergency brake", "#c0392b", driving.margins.room_m(speeds_mps), speeds_mps),
        ("service brake", "#d68910", driving.braking_distance_m(speeds_mps), speeds_mps),
        ("traction ends", "#1e8449", driving.braking_distance_m(cut_mps), speeds_mps),
        ("the shipped driver", "#2471a3", rooms_m, driving.comfort(rooms_m)[0]),
    )
    for row, (name, colour, at_m, at_mps) in enumerate(curves):
        shown = (at_m <= BEFORE_M) & (at_m >= 0)
        points = " ".join(map("{},{}".format, map(x, at_m[shown]), map(y, 3.6 * at_mps[shown])))
        parts.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'
        )
        parts.append(text(RIGHT - 4, TOP + 50 + 14 * row, name, "end", colour))
    head = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 660 345" width="660"'
    return "\n".join([f'{head} font-family="sans-serif" font-size="12">', *parts, "</svg>\n"])
