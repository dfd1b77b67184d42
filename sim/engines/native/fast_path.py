"""The fast path: what remains of a module's logic in a clock with no event.

A flag is a one-bit signal. If it is nearly always at the same level in every lane, then a clock in
which it has the other level is an *event*. A node's fast-path *form* is the simpler expression that
equals the node as long as none of its events occurs.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import reduce
from operator import or_

from ....rtl.netlist.graph import Graph, Node, cone
from .activity import Activity, SnapshotSet


class FastPath:
    """Computes the fast-path form of each node. Add a node's arguments before the node.

    A flag that depends only on ``static`` sources may stay for long at a level that no snapshot
    saw. It therefore becomes an event only where it gates other logic.
    """

    def __init__(self, graph: Graph, activity: Activity, static: Collection[Node]) -> None:
        self._graph, self._activity = graph, activity
        self._static = dict.fromkeys(static, True)
        self._levels: dict[Node, Node] = {}
        self._events: dict[Node, SnapshotSet] = {}
        self.form: dict[Node, Node] = {}
        #: A node equals its fast-path form unless one of these events occurs.
        self.unless: dict[Node, frozenset[Node]] = {}
        #: The flag behind each event that has one.
        self.origins: dict[Node, Node] = {}

    def when(self, events: Iterable[Node]) -> SnapshotSet:
        return reduce(or_, (self._events[event] for event in events), 0)

    def add(self, node: Node, rarity: float) -> None:
        """A flag is rare if it leaves its level in a smaller share of clocks than ``rarity``."""
        self._specialise(node)
        if not node.is_flag or self.form[node].is_constant:
            return
        for level in (self._graph.no, self._graph.yes):
            if self._activity.share(self._away(node)[level]) >= rarity:
                continue
            if self._is_static(self.form[node]):
                self._levels[node] = level
            else:
                self.unless[node] |= {self._leaving(node, level)}
                self.form[node] = level
            return

    def change(self, register: Node, following: Node) -> Node:
        """Returns the event that a register's next value, on the fast path, is a new one."""
        event = self._graph.differs(self.form[following], register)
        return self._note(event, self._activity.changing[register])

    def _away(self, flag: Node) -> Mapping[Node, SnapshotSet]:
        return {
            self._graph.no: self._activity.high[flag],
            self._graph.yes: self._activity.low[flag],
        }

    def _note(self, event: Node, when: SnapshotSet) -> Node:
        self._events[event] = self._events.get(event, 0) | when
        return event

    def _leaving(self, flag: Node, level: Node) -> Node:
        event = self._graph.make("xor", self.form[flag], level)
        self.origins.setdefault(event, flag)
        return self._note(event, self._away(flag)[level])

    def _is_static(self, root: Node) -> bool:
        static = self._static
        for node in () if root in static else cone([root], static):
            if node not in static:
                static[node] = node.op not in ("source", "ram") and all(map(static.get, node.args))
        return static[root]

    def _specialise(self, node: Node) -> None:
        graph = self._graph
        args = [self.form[arg] for arg in node.args]
        unless = [self.unless[arg] for arg in node.args]
        for at, level in self._gating(node, args):
            unless[at] |= {self._leaving(node.args[at], level)}
            args[at] = level
        result = self.form[node] = graph.remake(node, tuple(args))
        if node.op == "select" and args[0].is_constant:
            unless = [unless[0], unless[2 - args[0].value]]
        elif (node.op, result) in (("and", graph.no), ("or", graph.yes)) and result in args:
            enough = (each for arg, each in zip(args, unless, strict=True) if arg is result)
            unless = [min(enough, key=lambda events: self.when(events).bit_count())]
        self.unless[node] = frozenset().union(*unless)

    def _gating(self, node: Node, args: list[Node]) -> Iterator[tuple[int, Node]]:
        """Yields the index and normal level of a static argument that gates a changing one."""
        if node.op == "select":
            level = self._levels.get(node.args[0])
            if level and not self._is_static(args[1 + level.value]):
                yield 0, level
        elif node.is_flag and node.op in ("and", "or"):
            for at in (0, 1):
                level = self._levels.get(node.args[at])
                if level and level.value == (node.op == "or") and not self._is_static(args[1 - at]):
                    yield at, level
