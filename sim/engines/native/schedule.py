"""Which logic is evaluated at every clock, and which only when it can matter.

At every clock, the engine evaluates only the *usual* logic and the conditions of its *events*: see
`usual.py`. A register whose usual next value rests on an event belongs to a *block*, which
evaluates its whole logic in a clock with that event.

A register *sleeps* if its usual next value is itself, or depends only on other sleepers. So does
one that seldom changes, whose change then becomes an event. Only its block writes a sleeper, and a
change wakes the blocks that depend on it. Usual logic that depends only on sleepers is *kept* from
clock to clock, and is woken in the same way.

Measured activity decides only what is cheap. The results are the same for any choice.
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
from .activity import Activity, Moments
from .usual import Usual

#: Blocks, and groups of kept nodes, each have a bit in one word of 64.
MAX_GROUPS = 32
#: Each of these is tried as the share of clocks below which a flag is an event.
_RARITIES = (0.002, 0.01, 0.025, 0.05, 0.1)
#: No flag that is high more often than this is tried.
_COMMONEST = 0.6
#: Logic whose sleepers change in more of the clocks than this is not worth keeping.
_RESTLESS = 0.2
#: How many of the commonest events are then tried as ordinary flags, and how many flags as events.
_SECOND_THOUGHTS = 8
#: A register that changes in fewer of the clocks than this is made to sleep.
_CALM = 0.03
#: One that changes in fewer than this may have values that no snapshot saw, and keep them.
_STILL = 0.002
# Costs, in operations on words.
_FLAG, _STORE, _TABLE, _TEST, _MISPREDICTION = 0.5, 2.0, 20.0, 2.0, 40.0


@dataclass
class Block:
    """Runs when ``guard`` is high in any lane, or it is woken."""

    guard: Node
    #: Each register's usual next value.
    registers: dict[Node, Node]


@dataclass
class Schedule:
    #: The usual next value of each register that does not sleep.
    awake: dict[Node, Node]
    blocks: list[Block] = field(default_factory=list)
    kept: list[list[Node]] = field(default_factory=list)
    cost: float = 0.0
    #: The flag behind each event, with its share of the clocks.
    events: dict[Node, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Subject:
    """A module's live ``nodes``. ``outputs`` are wanted at every clock; ``steady`` inputs sleep."""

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
    moments: Moments
    #: A bit for each node that it evaluates.
    work: int


class _Scheduler:
    def __init__(self, subject: Subject, activity: Activity, rarity: float, own: dict[Node, float]):
        """``own`` gives some flags a rarity of their own."""
        self._subject, self._activity, self._graph = subject, activity, subject.logic.graph
        self._registers = subject.registers
        self._usual = usual = Usual(self._graph, activity, self._still())
        for node in subject.nodes:
            usual.add(node, own.get(node, rarity))
        #: Each register's usual next value, and the events that it rests on.
        self._next = {each: usual.form[next_] for each, next_ in self._registers.items()}
        self._unless = {each: usual.unless[next_] for each, next_ in self._registers.items()}
        self._sleepers: dict[Node, Moments] = {}
        self._stirred: dict[Node, Moments | None] = {}
        self._find_sleepers()

    def _still(self) -> list[Node]:
        """Steady inputs that never moved are taken to stay as they are."""
        activity, steady = self._activity, self._subject.steady
        still = [each for each, at in activity.changing.items() if activity.share(at) < _STILL]
        return still if activity.moved.isdisjoint(steady) else [*still, *steady]

    def _stirs(self, root: Node) -> Moments | None:
        """Returns when the sleepers behind a node change, or `None` if it is not worth keeping."""
        stirred = self._stirred
        for node in () if root in stirred else cone([root], stirred):
            if node in stirred:
                continue
            if node.op in ("source", "ram"):
                stirred[node] = self._sleepers.get(node)
                continue
            parts = [stirred[arg] for arg in node.args]
            moments = reduce(or_, (part or 0 for part in parts), 0)
            restless = None in parts or self._activity.share(moments) > _RESTLESS
            stirred[node] = None if restless else moments
        return stirred[root]

    def _find_sleepers(self) -> None:
        changed = self._activity.changed
        self._sleepers = dict.fromkeys(self._subject.steady, 0)
        self._sleepers |= {register: changed[register] for register in self._registers}
        while True:
            self._stirred = {}
            awake = [
                each
                for each, next_ in self._next.items()
                if each in self._sleepers and next_ is not each and self._stirs(next_) is None
            ]
            if not awake:
                return
            for each in awake:
                if self._activity.share(self._activity.changing[each]) < _CALM:
                    self._unless[each] |= {self._usual.change(each, self._registers[each])}
                    self._next[each] = each
                else:
                    del self._sleepers[each]

    def _grouped(self, items: Iterable[tuple[Node, Moments, Node]]) -> tuple[list[_Group], float]:
        """Merges items (member, when it is due, its logic) for as long as that saves work."""
        alike: dict[Moments, list[tuple[Node, Node]]] = {}
        for member, moments, root in items:
            alike.setdefault(moments, []).append((member, root))
        groups = [
            _Group(
                [member for member, _ in pairs],
                moments,
                sum(1 << node.number for node in cone(root for _, root in pairs)),
            )
            for moments, pairs in alike.items()
        ]

        def cost(moments: Moments, work: int) -> float:
            # What no snapshot saw may still happen.
            share = self._activity.share(moments) + 1 / self._activity.snapshots
            return _TEST + share * (work.bit_count() + _MISPREDICTION * (1 - share))

        costs = [cost(group.moments, group.work) for group in groups]

        def offer(first: int, second: int) -> tuple[float, int, int]:
            a, b = groups[first], groups[second]
            merged = cost(a.moments | b.moments, a.work | b.work)
            return merged - costs[first] - costs[second], first, second

        alive = dict.fromkeys(range(len(groups)))
        offers = [offer(*pair) for pair in combinations(alive, 2)]
        heapify(offers)
        while offers and (offers[0][0] < 0 or len(alive) > MAX_GROUPS):
            _, first, second = heappop(offers)
            if first in alive and second in alive:
                a, b = groups[first], groups[second]
                del alive[first], alive[second]
                groups.append(_Group(a.members + b.members, a.moments | b.moments, a.work | b.work))
                costs.append(cost(groups[-1].moments, groups[-1].work))
                for other in alive:
                    heappush(offers, offer(other, len(groups) - 1))
                alive[len(groups) - 1] = None
        return [groups[at] for at in alive], sum(costs[at] for at in alive)

    def schedule(self) -> Schedule:
        graph, registers, usual, unless = self._graph, self._registers, self._next, self._unless
        awake = {each: next_ for each, next_ in usual.items() if each not in self._sleepers}
        due = []
        for each, next_ in registers.items():
            moments = self._usual.when(unless[each])
            if each not in awake and usual[each] is not each:
                moments |= (self._stirs(usual[each]) or 0) | self._sleepers[each]
            if unless[each] or each not in awake:
                due.append((each, moments, next_))
        groups, cost = self._grouped(due)
        blocks, used = [], set[Node]()
        for group in groups:
            events = frozenset().union(*(unless[each] for each in group.members))
            used |= events
            # Events that can be kept come first, so that their sum is kept too.
            order = sorted(events, key=lambda event: (self._stirs(event) is None, event.number))
            guard = graph.join("or", order, graph.no)
            blocks.append(Block(guard, {each: usual[each] for each in group.members}))

        roots = [*awake.values(), *(block.guard for block in blocks), *self._subject.outputs]
        keepable = {node for node in cone(roots) if node.args and self._stirs(node) is not None}
        each_clock = list(cone(roots, keepable))
        kept, keeping = self._grouped(
            (node, self._stirs(node) or 0, node) for node in each_clock if node in keepable
        )
        cost += keeping + _cost(node for node in each_clock if node not in keepable)
        cost += sum(_FLAG if each.is_flag else _STORE for each in awake)
        shares = {
            flag: self._activity.share(self._usual.when([event]))
            for event, flag in self._usual.origins.items()
            if event in used
        }
        return Schedule(awake, blocks, [group.members for group in kept], cost, shares)


def plain_schedule(subject: Subject) -> Schedule:
    """Returns the schedule that needs no measurement: it keeps what only steady inputs drive."""
    steady = set(subject.steady)
    for node in subject.nodes:
        if node.op not in ("source", "ram") and steady.issuperset(node.args):
            steady.add(node)
    awake = subject.registers
    reached = cone([*awake.values(), *subject.outputs], steady)
    return Schedule(awake, kept=[[node for node in reached if node in steady and node.args]])


def _promising(subject: Subject, activity: Activity, rarity: float) -> list[Node]:
    """Returns the flags too common for ``rarity``, from the one that enables most logic down."""
    users = Counter(arg for node in subject.nodes for arg in node.args)
    # Each node's cost is shared out among its users.
    weights: dict[Node, float] = {}
    gains: defaultdict[Node, float] = defaultdict(float)
    for node in subject.nodes:
        weights[node] = (_cost([node]) + sum(weights[arg] for arg in node.args)) / max(
            1, users[node]
        )
        if node.op == "select" and rarity <= (share := activity.share(activity.high[node.args[0]])):
            gains[node.args[0]] += weights[node.args[1]] * (_COMMONEST - share)
    return sorted((flag for flag in gains if gains[flag] > 0), key=lambda flag: -gains[flag])


def tuned_schedule(subject: Subject, activity: Activity) -> Schedule:
    """Returns the cheapest schedule that it finds for a module with this ``activity``."""

    def attempt(rarity: float, own: dict[Node, float]) -> Schedule:
        return _Scheduler(subject, activity, rarity, own).schedule()

    attempts = {rarity: attempt(rarity, {}) for rarity in _RARITIES}
    rarity, best = min(attempts.items(), key=lambda pair: pair[1].cost)
    commonest = sorted(best.events, key=lambda flag: -best.events[flag])
    # A flag's inverse would only take its place.
    changes = [{flag: 0.0, subject.logic.graph.invert(flag): 0.0} for flag in commonest]
    changes[_SECOND_THOUGHTS:] = (
        {flag: _COMMONEST} for flag in _promising(subject, activity, rarity)[:_SECOND_THOUGHTS]
    )
    own: dict[Node, float] = {}
    for change in changes:
        if (other := attempt(rarity, own | change)).cost < best.cost:
            best, own = other, own | change
    return best
