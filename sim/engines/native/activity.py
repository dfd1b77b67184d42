"""How often each flag is raised and each register changes, from snapshots of a running module."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....rtl.netlist.graph import MEANINGS, SHIFTS, WORD_BITS, Node
from ....rtl.netlist.logic import Logic

#: A set of snapshots, as a bit mask.
SnapshotSet = int

_AT_ONCE = 256


@dataclass
class Activity:
    """The snapshots in which each flag was high or low in any lane, and each register changed."""

    snapshots: int
    high: dict[Node, SnapshotSet]
    low: dict[Node, SnapshotSet]
    changed: dict[Node, SnapshotSet]
    #: When a register was about to change.
    changing: dict[Node, SnapshotSet]
    #: The sources that were not the same in every snapshot.
    moved: set[Node]

    def share(self, when: SnapshotSet) -> float:
        return when.bit_count() / self.snapshots


def _snapshot_set(flags: NDArray[np.bool_] | np.bool_) -> SnapshotSet:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def measure(
    logic: Logic,
    nodes: list[Node],
    sources: dict[Node, NDArray[np.uint16]],
    changed: dict[Node, NDArray[np.bool_]],
) -> Activity:
    """Evaluates ``nodes`` on the values of their ``sources``, given by snapshot and lane."""
    count, lanes = next(iter(sources.values())).shape
    high = {node: 0 for node in nodes if node.is_flag}
    low = dict(high)
    changing = {node: 0 for node in nodes if node in logic.registers}
    tables = [np.array(memory.rows, dtype=np.uint16) for memory in logic.memories]
    for first in range(0, count, _AT_ONCE):
        values: dict[Node, NDArray[np.uint16]] = {}
        shape = min(_AT_ONCE, count - first), lanes
        for node in nodes:
            args = [values[arg].astype(np.int32) for arg in node.args]
            if node.op == "source":
                value = sources[node][first : first + _AT_ONCE]
            elif node.is_constant:
                value = np.full(shape, node.value)
            elif node.op in ("rom", "ram"):  # A snapshot holds no memory: the first contents serve.
                value = tables[logic.readers[node.value]][args[0] | args[1] << WORD_BITS]
            elif node.op == "pick":
                index = np.minimum(args[0], len(args) - 2)
                value = np.take_along_axis(np.array(args[1:]), index[None], 0)[0]
            else:
                value = MEANINGS[node.op](*args, *[node.value] * (node.op in SHIFTS))
            values[node] = value.astype(np.uint16)
            if node.is_flag:
                high[node] |= _snapshot_set(value.any(axis=1)) << first
                low[node] |= _snapshot_set(~value.all(axis=1)) << first
        for node in changing:
            differs = values[node] != values[logic.registers[node].next]
            changing[node] |= _snapshot_set(differs.any(axis=1)) << first
    moved = {node for node, value in sources.items() if (value != value[0]).any()}
    past = {node: _snapshot_set(at) for node, at in changed.items()}
    return Activity(count, high, low, past, changing, moved)
