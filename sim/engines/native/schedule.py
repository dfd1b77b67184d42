"""Decides which logic is evaluated at every clock, and which only when it can matter.

At every clock, the engine evaluates only the fast path and the conditions of the events, which
`fast_path.py` defines. A register whose next value can be changed by an event belongs to a *block*.
The block evaluates the register's complete logic in each clock in which that event occurs.

A register is *idle* if the fast path leaves it unchanged, or if it depends only on other idle
registers. A register that seldom changes is made idle too, and its change becomes an event. All
other registers are *active*. Only its block writes an idle register, and a change then triggers
every block that has the register in its sensitivity list. Fast-path logic that depends only on idle
registers is *cached* from clock to clock, and is triggered in the same way.

The measured activity affects only the speed. Every schedule gives the same results.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import reduce
from heapq import heapify, heappop, heappush
from itertools import combinations
from operator import or_

from ....rtl.netlist.graph import Node, cone
from ....rtl.netlist.logic import Logic
from .activity import Activity, SnapshotSet
from .fast_path import FastPath

#: Each block, and each group of cached nodes, has one bit in a 64-bit word of pending work.
MAX_GROUPS = 32
#: A flag is an event if it is high in a smaller share of the clocks than a threshold, its rarity.
#: Each of these thresholds is tried.
_RARITIES = (0.002, 0.01, 0.025, 0.05, 0.1)
#: A flag that is high in a larger share of the clocks is never tried as an event.
_MAX_EVENT_SHARE = 0.6
#: Logic is not worth caching if its idle registers change in a larger share of the clocks.
_MAX_CACHED_SHARE = 0.2
#: How many of the commonest events are then tried as ordinary flags, and how many flags as events.
_REFINEMENTS = 8
#: A register that changes in a smaller share of the clocks is made idle.
_IDLE_SHARE = 0.03
#: Below this share a register is static: it may hold, for long, a value that no snapshot saw.
_STATIC_SHARE = 0.002
# Costs, in operations on words.
_FLAG, _STORE, _TABLE, _TEST, _MISPREDICTION = 0.5, 2.0, 20.0, 2.0, 40.0


@dataclass
class Block:
    """Logic that runs when ``guard`` is high in any lane, or when an idle register triggers it."""

    guard: Node
    #: Each register's next value on the fast path.
    registers: dict[Node, Node]


@dataclass
class EvaluationSchedule:
    #: The next value of each active register, on the fast path.
    active: dict[Node, Node]
    blocks: list[Block] = field(default_factory=list)
    cached: list[list[Node]] = field(default_factory=list)
    cost: float = 0.0
    #: The flag behind each event, with its share of the clocks.
    events: dict[Node, float] = field(default_factory=dict)


@dataclass(frozen=True)
class LiveLogic:
    """The ``nodes`` of a module that must be simulated.

    ``outputs`` are needed at every clock. ``steady`` inputs change only when the host sets them.
    """

    logic: Logic
    nodes: list[Node]
    outputs: list[Node]
    steady: Collection[Node]

    @property
    def registers(self) -> dict[Node, Node]:
        every = self.logic.registers
        return {node: every[node].next for node in self.nodes if node in every}


def _cost(nodes: Iterable[Node]) -> float:
    return sum(
        _TABLE
        if node.op in ("rom", "ram")
        else _FLAG
        if node.is_flag and node.args[0].is_flag
        else 1
        for node in nodes
        if node.args
    )


@dataclass(eq=False)
class _Group:
    members: list[Node]
    when: SnapshotSet
    #: A bit for each node that it evaluates.
    work: int


class _Scheduler:
    def __init__(self, live: LiveLogic, activity: Activity, rarity: float, own: dict[Node, float]):
        """``own`` gives some flags a rarity of their own."""
        self._live, self._activity, self._graph = live, activity, live.logic.graph
        self._registers = live.registers
        self._fast_path = fast_path = FastPath(self._graph, activity, self._static())
        for node in live.nodes:
            fast_path.add(node, own.get(node, rarity))
        #: Each register's next value on the fast path, and the events that can change that.
        self._next = {each: fast_path.form[next_] for each, next_ in self._registers.items()}
        self._unless = {each: fast_path.unless[next_] for each, next_ in self._registers.items()}
        self._idle: dict[Node, SnapshotSet] = {}
        self._change_sets: dict[Node, SnapshotSet | None] = {}
        self._find_idle()

    def _static(self) -> list[Node]:
        """Returns the static sources. The steady inputs count only if one of them changed."""
        activity, steady = self._activity, self._live.steady
        static = [
            each for each, at in activity.changing.items() if activity.share(at) < _STATIC_SHARE
        ]
        return static if activity.moved.isdisjoint(steady) else [*static, *steady]

    def _changes(self, root: Node) -> SnapshotSet | None:
        """Returns when a node's idle sources change, or `None` if it is not worth caching."""
        known = self._change_sets
        for node in () if root in known else cone([root], known):
            if node in known:
                continue
            if node.op in ("source", "ram"):
                known[node] = self._idle.get(node)
                continue
            parts = [known[arg] for arg in node.args]
            when = reduce(or_, (part or 0 for part in parts), 0)
            too_active = None in parts or self._activity.share(when) > _MAX_CACHED_SHARE
            known[node] = None if too_active else when
        return known[root]

    def _find_idle(self) -> None:
        changed = self._activity.changed
        self._idle = dict.fromkeys(self._live.steady, 0)
        self._idle |= {register: changed[register] for register in self._registers}
        while True:
            self._change_sets = {}
            changing = [
                each
                for each, next_ in self._next.items()
                if each in self._idle and next_ is not each and self._changes(next_) is None
            ]
            if not changing:
                return
            for each in changing:
                if self._activity.share(self._activity.changing[each]) < _IDLE_SHARE:
                    self._unless[each] |= {self._fast_path.change(each, self._registers[each])}
                    self._next[each] = each
                else:
                    del self._idle[each]

    def _grouped(
        self, items: Iterable[tuple[Node, SnapshotSet, Node]]
    ) -> tuple[list[_Group], float]:
        """Merges items (member, when it is due, its logic) for as long as that saves work."""
        alike: dict[SnapshotSet, list[tuple[Node, Node]]] = {}
        for member, when, root in items:
            alike.setdefault(when, []).append((member, root))
        groups = [
            _Group(
                [member for member, _ in pairs],
                when,
                sum(1 << node.number for node in cone(root for _, root in pairs)),
            )
            for when, pairs in alike.items()
        ]

        def cost(when: SnapshotSet, work: int) -> float:
            # What no snapshot saw may still happen.
            share = self._activity.share(when) + 1 / self._activity.snapshots
            return _TEST + share * (work.bit_count() + _MISPREDICTION * (1 - share))

        costs = [cost(group.when, group.work) for group in groups]

        def offer(first: int, second: int) -> tuple[float, int, int]:
            a, b = groups[first], groups[second]
            merged = cost(a.when | b.when, a.work | b.work)
            return merged - costs[first] - costs[second], first, second

        alive = dict.fromkeys(range(len(groups)))
        offers = [offer(*pair) for pair in combinations(alive, 2)]
        heapify(offers)
        while offers and (offers[0][0] < 0 or len(alive) > MAX_GROUPS):
            _, first, second = heappop(offers)
            if first in alive and second in alive:
                a, b = groups[first], groups[second]
                del alive[first], alive[second]
                groups.append(_Group(a.members + b.members, a.when | b.when, a.work | b.work))
                costs.append(cost(groups[-1].when, groups[-1].work))
                for other in alive:
                    heappush(offers, offer(other, len(groups) - 1))
                alive[len(groups) - 1] = None
        return [groups[at] for at in alive], sum(costs[at] for at in alive)

    def schedule(self) -> EvaluationSchedule:
        graph, registers, fast, unless = self._graph, self._registers, self._next, self._unless
        active = {each: next_ for each, next_ in fast.items() if each not in self._idle}
        due = []
        for each, next_ in registers.items():
            when = self._fast_path.when(unless[each])
            if each not in active and fast[each] is not each:
                when |= (self._changes(fast[each]) or 0) | self._idle[each]
            if unless[each] or each not in active:
                due.append((each, when, next_))
        groups, cost = self._grouped(due)
        blocks, used = [], set[Node]()
        for group in groups:
            events = frozenset().union(*(unless[each] for each in group.members))
            used |= events
            # Events that can be cached come first, so that their OR is cached too.
            order = sorted(events, key=lambda event: (self._changes(event) is None, event.number))
            guard = graph.join("or", order, graph.no)
            blocks.append(Block(guard, {each: fast[each] for each in group.members}))

        roots = [*active.values(), *(block.guard for block in blocks), *self._live.outputs]
        cacheable = {node for node in cone(roots) if node.args and self._changes(node) is not None}
        each_clock = list(cone(roots, cacheable))
        cached, caching = self._grouped(
            (node, self._changes(node) or 0, node) for node in each_clock if node in cacheable
        )
        cost += caching + _cost(node for node in each_clock if node not in cacheable)
        cost += sum(_FLAG if each.is_flag else _STORE for each in active)
        shares = {
            flag: self._activity.share(self._fast_path.when([event]))
            for event, flag in self._fast_path.origins.items()
            if event in used
        }
        return EvaluationSchedule(active, blocks, [group.members for group in cached], cost, shares)


def plain_schedule(live: LiveLogic) -> EvaluationSchedule:
    """Returns the schedule that needs no measurement: it caches what only steady inputs drive."""
    steady = set(live.steady)
    for node in live.nodes:
        if node.op not in ("source", "ram") and steady.issuperset(node.args):
            steady.add(node)
    active = live.registers
    reached = cone([*active.values(), *live.outputs], steady)
    return EvaluationSchedule(
        active, cached=[[node for node in reached if node in steady and node.args]]
    )


def _promising(live: LiveLogic, activity: Activity, rarity: float) -> list[Node]:
    """Returns the flags too common for ``rarity``, first those that enable the most logic."""
    users = Counter(arg for node in live.nodes for arg in node.args)
    # Each node's cost is shared out among its users.
    weights: dict[Node, float] = {}
    gains: defaultdict[Node, float] = defaultdict(float)
    for node in live.nodes:
        weights[node] = (_cost([node]) + sum(weights[arg] for arg in node.args)) / max(
            1, users[node]
        )
        if node.op == "select" and rarity <= (share := activity.share(activity.high[node.args[0]])):
            gains[node.args[0]] += weights[node.args[1]] * (_MAX_EVENT_SHARE - share)
    return sorted((flag for flag in gains if gains[flag] > 0), key=lambda flag: -gains[flag])


def tuned_schedule(live: LiveLogic, activity: Activity) -> EvaluationSchedule:
    """Returns the cheapest schedule that it finds for a module with this ``activity``."""

    def attempt(rarity: float, own: dict[Node, float]) -> EvaluationSchedule:
        return _Scheduler(live, activity, rarity, own).schedule()

    attempts = {rarity: attempt(rarity, {}) for rarity in _RARITIES}
    rarity, best = min(attempts.items(), key=lambda pair: pair[1].cost)
    commonest = sorted(best.events, key=lambda flag: -best.events[flag])
    # A flag's inverse would only take its place.
    changes = [{flag: 0.0, live.logic.graph.invert(flag): 0.0} for flag in commonest]
    changes[_REFINEMENTS:] = (
        {flag: _MAX_EVENT_SHARE} for flag in _promising(live, activity, rarity)[:_REFINEMENTS]
    )
    own: dict[Node, float] = {}
    for change in changes:
        if (other := attempt(rarity, own | change)).cost < best.cost:
            best, own = other, own | change
    return best
