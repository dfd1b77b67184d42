"""Divides a lap into blocks.

An occupied block sends the stop code to the block behind it, so each block must be long enough for
a train to stop in.
"""

import bisect
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ..checks import refusal
from ..track import Floats, Ints
from .course import Course

#: The codes of ES 444764, other than stop.
CODES = 5
#: The shortest track circuit of ES 444764.
MIN_BLOCK_M = 30
MAX_BLOCKS = 1000
#: How long the decoder keeps a code after its tone has ended. That is long enough to confirm the
#: next code at a block boundary.
CODE_HOLD_S = 0.7
#: A train obeys the old code for this long after it has entered a block, its filter included.
DECODING_S = CODE_HOLD_S + 0.05
#: From a tail leaving a block until the train behind has heard of it.
CLEARING_S = 2.1 + DECODING_S
#: A platform's block ends this many points after the stop.
_OVERRUN_POINTS = 4


def reacting_s(course: Course) -> float:
    """Returns the time from entering a block until its code has taken full effect."""
    return DECODING_S + course.line.vehicle.response_s + course.swing_s


def fastest_mps(course: Course, programme_mps: Floats) -> Floats:
    """Returns the highest speed from which a train may have to obey a code met in each step.

    It keeps under ``programme_mps``, and has stopped at the last station.
    """
    gain_mps2 = course.line.vehicle.acceleration_mps2 + course.descent_mps2
    run_m = course.legs_m[course.leg] - course.to_go_m
    starting_mps = np.sqrt(2 * gain_mps2 * run_m) + gain_mps2 * reacting_s(course)
    return np.minimum(starting_mps, programme_mps)


def lay_blocks(course: Course, entering_mps: Floats, wishes: Iterable[int] = ()) -> Ints:
    """Returns the points at which blocks begin, in rising order.

    Each block can stop a train that enters it at ``entering_mps``. Where that allows, a boundary is
    put just after each station, and then at each of the points ``wishes``. Between two such
    boundaries the blocks are as short as possible. The second block takes the remaining length,
    because it is the furthest from the trains that queue for the next platform.
    """
    count, length_m = len(course.leg), course.line.length_m
    at_m = np.concatenate([course.at_m[:-1] + lap * length_m for lap in range(3)])
    needed_m = course.braking_m(entering_mps, DECODING_S)
    reach_m = at_m + np.resize(np.maximum(needed_m, MIN_BLOCK_M), len(at_m))
    #: For a block that begins at each point, the first point at which it may end.
    end = np.searchsorted(at_m, reach_m - 1e-6)

    stations = np.searchsorted(course.at_m, course.stops_m)
    first, *others = ((stations + _OVERRUN_POINTS) % count).tolist() + list(wishes)
    fixed = [first, first + count]
    for point in (first + (other - first) % count for other in others):
        place = bisect.bisect(fixed, point)
        if end[fixed[place - 1]] <= point and end[point] <= fixed[place]:
            fixed.insert(place, point)

    edges = fixed[:-1]
    for low, high in pairwise(fixed):
        forward = True
        while len(cuts := end[low] + np.flatnonzero(end[end[low] : high] <= high)):
            if len(edges) > MAX_BLOCKS:
                break
            low, high = (cuts[0], high) if forward else (low, cuts[-1])
            edges.append(low if forward else high)
            forward = False
    if len(edges) > MAX_BLOCKS:
        cause = f"it needs more than {MAX_BLOCKS} track circuits, the most that can be simulated"
        raise refusal(course.line, "length_m", f"{cause}: shorten the loop")
    return np.sort(np.array(edges) % count)


def block_of(course: Course, edges: Ints) -> Ints:
    """Returns the block of each step."""
    return (np.searchsorted(edges, np.arange(len(course.leg)), "right") - 1) % len(edges)


def lowest_in_block(values: Floats, edges: Ints) -> Floats:
    """Returns the lowest of the ``values`` of each block's steps."""
    return np.minimum.reduceat(np.roll(values, -edges[0]), edges - edges[0])
