"""What is left of a module's logic when nothing rare happens.

A flag that is nearly always at one level in every lane leaves that level in an *event*. A node's
*usual* form is what it equals while none of its events happens.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import reduce
from operator import or_

from ....rtl.netlist.graph import Graph, Node, cone
from .activity import Activity, Moments


class Usual:
    """The usual form of each node that is added, after its arguments.

    A flag that depends only on ``still`` sources may stay for long at a level that no snapshot
    saw. So it becomes an event only where it shuts off other logic.
    """

    def __init__(self, graph: Graph, activity: Activity, still: Collection[Node]) -> None:
        self._graph, self._activity = graph, activity
        self._still = dict.fromkeys(still, True)
        self._levels: dict[Node, Node] = {}
        self._events: dict[Node, Moments] = {}
        self.form: dict[Node, Node] = {}
        #: The events without which a node equals its usual form.
        self.unless: dict[Node, frozenset[Node]] = {}
        #: The flag behind each event that has one.
        self.origins: dict[Node, Node] = {}

    def when(self, events: Iterable[Node]) -> Moments:
        return reduce(or_, (self._events[event] for event in events), 0)

    def add(self, node: Node, rarity: float) -> None:
        """A flag is rare if it leaves its level in a smaller share of clocks than ``rarity``."""
        self._specialise(node)
        if not node.is_flag or self.form[node].is_constant:
            return
        for level in (self._graph.no, self._graph.yes):
            if self._activity.share(self._away(node)[level]) >= rarity:
                continue
            if self._is_still(self.form[node]):
                self._levels[node] = level
            else:
                self.unless[node] |= {self._leaving(node, level)}
                self.form[node] = level
            return

    def change(self, register: Node, following: Node) -> Node:
        """Returns the event that the usual form of a register's next value differs from it."""
        event = self._graph.differs(self.form[following], register)
        return self._note(event, self._activity.changing[register])

    def _away(self, flag: Node) -> Mapping[Node, Moments]:
        return {
            self._graph.no: self._activity.high[flag],
            self._graph.yes: self._activity.low[flag],
        }

    def _note(self, event: Node, moments: Moments) -> Node:
        self._events[event] = self._events.get(event, 0) | moments
        return event

    def _leaving(self, flag: Node, level: Node) -> Node:
        event = self._graph.make("xor", self.form[flag], level)
        self.origins.setdefault(event, flag)
        return self._note(event, self._away(flag)[level])

    def _is_still(self, root: Node) -> bool:
        still = self._still
        for node in () if root in still else cone([root], still):
            if node not in still:
                still[node] = node.op not in ("source", "ram") and all(map(still.get, node.args))
        return still[root]

    def _specialise(self, node: Node) -> None:
        graph = self._graph
        args = [self.form[arg] for arg in node.args]
        unless = [self.unless[arg] for arg in node.args]
        for at, level in self._shutting(node, args):
            unless[at] |= {self._leaving(node.args[at], level)}
            args[at] = level
        result = self.form[node] = graph.remake(node, tuple(args))
        if node.op == "select" and args[0].is_constant:
            unless = [unless[0], unless[2 - args[0].value]]
        elif (node.op, result) in (("and", graph.no), ("or", graph.yes)) and result in args:
            enough = (each for arg, each in zip(args, unless, strict=True) if arg is result)
            unless = [min(enough, key=lambda events: self.when(events).bit_count())]
        self.unless[node] = frozenset().union(*unless)

    def _shutting(self, node: Node, args: list[Node]) -> Iterator[tuple[int, Node]]:
        """Yields the place and usual level of a still argument that shuts off a restless one."""
        if node.op == "select":
            level = self._levels.get(node.args[0])
            if level and not self._is_still(args[1 + level.value]):
                yield 0, level
        elif node.is_flag and node.op in ("and", "or"):
            for at in (0, 1):
                level = self._levels.get(node.args[at])
                if level and level.value == (node.op == "or") and not self._is_still(args[1 - at]):
                    yield at, level
