"""Logic as a graph of operations on flags and 16-bit words, simplified as it is built.

Sixteen bits hold most of a vehicle's numbers, and 32 of them fit one AVX-512 register.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

WORD_BITS = 16
FULL = (1 << WORD_BITS) - 1
SIGN = 1 << WORD_BITS - 1


def _signed(word: Any) -> Any:
    return (word ^ SIGN) - SIGN


#: What each operation means, on integers or arrays of them. A shift's count comes last.
MEANINGS: dict[str, Callable[..., Any]] = {
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "add": lambda a, b: a + b & FULL,
    "subtract": lambda a, b: a - b & FULL,
    "multiply": lambda a, b: a * b & FULL,
    "multiply_high": lambda a, b: a * b >> WORD_BITS & FULL,
    "shift_left": lambda a, by: a << by & FULL,
    "shift_right": lambda a, by: a >> by,
    "shift_signed": lambda a, by: _signed(a) >> by & FULL,
    "equal": lambda a, b: a == b,
    "less": lambda a, b: _signed(a) < _signed(b),
    "below": lambda a, b: a < b,
    "overlap": lambda a, b: a & b != 0,
    "select": lambda flag, yes, no: no ^ (yes ^ no) * flag,
}
SHIFTS = ("shift_left", "shift_right", "shift_signed")
COMPARISONS = ("equal", "less", "below", "overlap")
_COMMUTATIVE = ("and", "or", "xor", "add", "multiply", "multiply_high", "equal", "overlap")


@dataclass(eq=False, slots=True, repr=False)
class Node:
    """A flag or a word. Beside ``MEANINGS``, ``op`` is one of these.

    `constant`; `source`, a register or a port; `rom` and `ram`, which read memory number ``value``;
    and `pick`, whose first argument indexes the others, the last of which serves beyond the end.
    """

    op: str
    args: tuple["Node", ...]
    value: int
    is_flag: bool
    #: The bits that can be 1.
    ones: int
    #: How many bits it needs as a signed number.
    digits: int
    #: Counts up as nodes are made, so every argument has a lower one.
    number: int

    def __hash__(self) -> int:
        return self.number

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"

    @property
    def inverse_of(self) -> "Node | None":
        """The flag that this one negates."""
        negates = self.is_flag and self.op == "xor" and self.args[1].is_constant
        return self.args[0] if negates else None

    @property
    def bounds(self) -> tuple[int, int]:
        """The least and the most that it can be, as a signed number."""
        if self.is_constant:
            return _signed(self.value), _signed(self.value)
        half = 1 << self.digits - 1
        return (0, self.ones) if self.ones < SIGN else (-half, half - 1)


def cone(roots: Iterable[Node], known: Container[Node] = ()) -> Iterator[Node]:
    """Yields each node behind ``roots`` once, after its arguments. It stops at those ``known``."""
    seen: set[Node] = set()
    for root in roots:
        stack = [(root, False)]
        while stack:
            node, ready = stack.pop()
            if ready:
                yield node
            elif node not in seen:
                seen.add(node)
                stack.append((node, True))
                if node not in known:
                    stack += [(arg, False) for arg in reversed(node.args)]


def _up_to(most: int) -> int:
    return min(FULL, (1 << most.bit_length()) - 1)


def _extent(op: str, args: tuple[Node, ...], by: int) -> tuple[int, int]:
    """Returns ``ones`` and ``digits`` of an operation's result."""
    a, b = args[0], args[-1]
    if op in ("select", "pick", "or", "xor"):
        either = args[op in ("select", "pick") :]
        ones = 0
        for each in either:
            ones |= each.ones
        return ones, max(each.digits for each in either)
    wider = max(a.digits, b.digits)
    return {
        "and": (a.ones & b.ones, wider),
        "add": (_up_to(a.ones + b.ones), wider + 1),
        "subtract": (FULL, wider + (max(a.ones, b.ones) >= SIGN)),
        "multiply": (_up_to(a.ones * b.ones), a.digits + b.digits),
        "multiply_high": (_up_to(a.ones * b.ones >> WORD_BITS), WORD_BITS),
        "shift_left": (a.ones << by & FULL, a.digits + by),
        "shift_right": (a.ones >> by, WORD_BITS),
        "shift_signed": (_signed(a.ones) >> by & FULL, max(1, a.digits - by)),
    }.get(op, (1, 2))


class Graph:
    """Makes nodes. Equal operations on equal arguments give the same node."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[object, ...], Node] = {}
        self.zero, self.no, self.yes = self.word(0), self.flag(False), self.flag(True)

    def node(
        self,
        op: str,
        args: tuple[Node, ...],
        value: int,
        *,
        is_flag: bool = False,
        ones: int = FULL,
        digits: int = WORD_BITS,
    ) -> Node:
        """Returns a node just as it is described."""
        key = (op, args, value, is_flag)
        if key not in self._nodes:
            digits = min(digits, ones.bit_length() + 1, WORD_BITS)
            self._nodes[key] = Node(op, args, value, is_flag, ones, digits, len(self._nodes))
        return self._nodes[key]

    def word(self, value: int) -> Node:
        digits = (value ^ FULL if value & SIGN else value).bit_length() + 1
        return self.node("constant", (), value, ones=value, digits=digits)

    def flag(self, value: bool) -> Node:
        return self.node("constant", (), int(value), is_flag=True, ones=int(value))

    def source(self, width: int, *, is_flag: bool) -> Node:
        return self.node("source", (), len(self._nodes), is_flag=is_flag, ones=(1 << width) - 1)

    def invert(self, node: Node) -> Node:
        return self.make("xor", node, self.yes if node.is_flag else self.word(FULL))

    def join(self, op: str, nodes: Iterable[Node], start: Node) -> Node:
        for node in nodes:
            start = self.make(op, start, node)
        return start

    def differs(self, node: Node, other: Node, mask: int = FULL, depth: int = 8) -> Node:
        """Returns whether ``node & mask`` is not ``other``.

        That is asked of each arm apart in up to ``depth`` choices, since most arms seldom change.
        """
        if node.op == "select" and depth:
            arms = (self.differs(arm, other, mask, depth - 1) for arm in node.args[1:])
            return self.make("select", node.args[0], *arms)
        if node.is_flag:
            return self.make("xor", node, other)
        if node.op == "and" and node.args[1].is_constant:
            return self.differs(node.args[0], other, mask & node.args[1].value, depth)
        return self.invert(self.make("equal", self.make("and", node, self.word(mask)), other))

    def remake(self, node: Node, args: tuple[Node, ...]) -> Node:
        """Returns the operation of ``node`` on other arguments."""
        if args == node.args:
            return node
        if node.op in ("rom", "ram"):
            return self.node(node.op, args, node.value, ones=node.ones)
        return self.make(node.op, *args, by=node.value)

    def make(self, op: str, *args: Node, by: int = 0) -> Node:
        """Returns the simplest node known to equal an operation."""
        if op in _COMMUTATIVE:
            args = tuple(sorted(args, key=lambda arg: (arg.is_constant, arg.number)))
        is_flag = op in COMPARISONS or args[-1].is_flag
        constant: Callable[[Any], Node] = self.flag if is_flag else self.word
        varying = [arg for arg in args if not arg.is_constant]
        if op == "pick":
            if args[0].is_constant:
                return args[min(1 + args[0].value, len(args) - 1)]
        elif not varying:
            return constant(MEANINGS[op](*(arg.value for arg in args), *[by] * (op in SHIFTS)))
        elif op == "select":
            if simpler := self._simpler_choice(*args):
                return simpler
        elif len(varying) == 1 and (choice := varying[0]).op == "select" and _is_spread(choice):
            cases = ([arm if arg is choice else arg for arg in args] for arm in choice.args[1:])
            return self.make("select", choice.args[0], *(self.make(op, *c, by=by) for c in cases))
        elif simpler := self._simpler(op, args[0], args[-1], by):
            return simpler
        ones, digits = _extent(op, args, by)
        if not ones:
            return constant(0)
        return self.node(op, args, by, is_flag=is_flag, ones=ones, digits=digits)

    def _simpler_choice(self, flag: Node, yes: Node, no: Node) -> Node | None:
        if flag.is_constant or yes is no:
            return yes if flag.value else no
        if inverse := flag.inverse_of:
            return self.make("select", inverse, no, yes)
        if yes.op == "select" and yes.args[0] is flag:
            return self.make("select", flag, yes.args[1], no)
        if no.op == "select" and no.args[0] is flag:
            return self.make("select", flag, yes, no.args[2])
        if yes.is_flag and yes.is_constant:
            return self.make("or", flag, no) if yes.value else self._unless(no, flag)
        if no.is_flag and no.is_constant:
            return (
                self.make("or", self.invert(flag), yes) if no.value else self.make("and", flag, yes)
            )
        return None

    def _unless(self, flag: Node, veto: Node) -> Node:
        return self.make("and", flag, self.invert(veto))

    def _simpler(self, op: str, a: Node, b: Node, by: int) -> Node | None:
        """Only ``b`` can be a constant, unless the order of the arguments matters."""
        if op in COMPARISONS:
            return self._simpler_comparison(op, a, b)
        if op in SHIFTS:
            unsigned = op == "shift_signed" and a.ones < SIGN
            return self.make("shift_right", a, by=by) if unsigned else None if by else a
        if op in ("or", "xor", "add", "subtract") and not b.ones:
            return a
        if a is b and op in ("and", "or"):
            return a
        if a is b and op in ("xor", "subtract"):
            return self.no if a.is_flag else self.zero
        if b.inverse_of is a:
            return self.flag(op != "and")
        if not b.is_constant:
            return None
        if op in ("and", "or") and not a.ones & ~b.value:
            return a if op == "and" else b
        if op in ("and", "xor", "add") and a.op == op and a.args[1].is_constant:
            return self.make(op, a.args[0], self.make(op, a.args[1], b))
        if op == "multiply" and b.value.bit_count() == 1:
            return self.make("shift_left", a, by=b.value.bit_length() - 1)
        return None

    def _simpler_comparison(self, op: str, a: Node, b: Node) -> Node | None:
        if op == "overlap":
            return None if a.ones & b.ones else self.no
        if a is b:
            return self.flag(op == "equal")
        if op == "equal":
            return self.no if b.is_constant and b.value & ~a.ones else None
        if op == "below":
            # Signed comparisons are the only ones that AVX2 has.
            signless = max(a.ones, b.ones) < SIGN
            least = a.value if a.is_constant else 0
            return self.no if least >= b.ones else self.make("less", a, b) if signless else None
        (a_least, a_most), (b_least, b_most) = a.bounds, b.bounds
        return self.yes if a_most < b_least else self.no if a_least >= b_most else None


def _is_spread(choice: Node) -> bool:
    """Whether a `select` only turns its flag into one of two constants."""
    return choice.args[1].is_constant and choice.args[2].is_constant
