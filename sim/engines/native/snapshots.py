"""Snapshots of a running module, from which its activity is measured."""

import numpy as np
from numpy.typing import NDArray

from ....rtl.netlist.graph import Node


class Snapshots:
    """By snapshot: each lane of every register and wire, and which registers had just changed."""

    def __init__(self, count: int, registers: int, wires: int, lanes: int) -> None:
        self.values = np.zeros((count, registers + wires, lanes), dtype=np.uint16)
        self.changed = np.zeros((count, registers), dtype=np.bool_)

    def split(
        self, registers: list[Node], wires: list[Node]
    ) -> tuple[dict[Node, NDArray[np.uint16]], dict[Node, NDArray[np.bool_]]]:
        """Returns both by node. A register that is also put on a wire counts as the register."""
        columns = list(zip(registers + wires, self.values.swapaxes(0, 1), strict=True))
        return dict(reversed(columns)), dict(zip(registers, self.changed.T, strict=True))
