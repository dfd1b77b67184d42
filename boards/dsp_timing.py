"""Timing the paths through DSPs, which nextpnr leaves out of its maximum frequency."""

import re
from collections import defaultdict
from graphlib import TopologicalSorter

#: Allowed from any input of a DSP to any output. IceStorm's tables for the UP5K give about 8 ns.
DSP_PS = 12_000

_DELAY = r"\(\d+:\d+:(\d+)\)"
_WIRE = re.compile(rf"\(INTERCONNECT (\S+) (\S+) {_DELAY}")
_CELL = re.compile(r'\(CELLTYPE "(\w+)"\)\s*\(INSTANCE (\S*)\)')
_ARC = re.compile(rf"\(IOPATH (\S+) (\S+) {_DELAY}")
_SETUP = re.compile(rf"\(SETUPHOLD \(posedge (\S+)\) \(posedge \S+\) {_DELAY}")
_CLOCKS = ("CLK", "RCLK", "WCLK", "CLOCK")


def slowest_dsp_path_ps(sdf: str) -> int:
    """Returns the longest path from a register, through DSPs that have none, to a register.

    ``sdf`` is what nextpnr writes after routing. With no such path the result is 0.
    """
    sources: dict[str, list[tuple[str, int]]] = defaultdict(list)
    launches: dict[str, int] = {}
    setups: dict[str, int] = {}
    dsps: set[str] = set()
    for start, end, delay in _WIRE.findall(sdf):
        sources[end].append((start, int(delay)))
    parts = _CELL.split(sdf)[1:]
    for kind, cell, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        arcs = [(start, f"{cell}/{end}", int(delay)) for start, end, delay in _ARC.findall(text)]
        checks = {f"{cell}/{pin}": int(delay) for pin, delay in _SETUP.findall(text)}
        if kind == "ICESTORM_DSP":
            dsps.add(cell)
            sources[cell] += [(pin, DSP_PS) for pin in checks]
            for _, end, _ in arcs:
                sources[end].append((cell, 0))
            continue
        setups |= checks
        for start, end, delay in arcs:
            if start in _CLOCKS:
                launches[end] = delay
            else:
                sources[end].append((f"{cell}/{start}", delay))

    arrivals: dict[str, int] = {}
    by_dsp: dict[str, int] = {}
    graph = {pin: [start for start, _ in before] for pin, before in sources.items()}
    for pin in TopologicalSorter(graph).static_order():
        before = sources.get(pin, [])
        arrivals[pin] = max([launches.get(pin, 0), *(arrivals[at] + ps for at, ps in before)])
        if pin in dsps:
            by_dsp[pin] = arrivals[pin]
        elif later := [by_dsp[at] + ps for at, ps in before if at in by_dsp]:
            by_dsp[pin] = max(later)
    return max((by_dsp[pin] + ps for pin, ps in setups.items() if pin in by_dsp), default=0)
