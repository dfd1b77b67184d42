"""Choosing the instruction that works out each node of a netlist's graph."""

from ...rtl.netlist.graph import SIGN, WORD_BITS, Graph, Node
from .instructions import Op

#: An instruction and its operands. A move has three: the flag, and the values if it is set and not.
Choice = tuple[Op, tuple[Node, ...]]


def _opposite(op: Op) -> Op:
    return Op(op.value ^ 1)


def _plain(flag: Node) -> tuple[Node, bool]:
    """Returns the flag that ``flag`` is made from, and whether it is that one's inverse."""
    return (flag.inverse_of, True) if flag.inverse_of else (flag, False)


def _of_flags(op: str, a: Node, b: Node) -> Choice:
    """Every operation on two flags is one comparison, whichever of them are inverted."""
    (a, not_a), (b, not_b) = _plain(a), _plain(b)
    if op == "xor":
        return (Op.UNEQUAL if not_a == not_b else Op.EQUAL), (a, b)
    if op == "or":
        not_a, not_b = not not_a, not not_b
    if not_a == not_b:
        both = Op.NEITHER if not_a else Op.OVERLAP
    else:
        both, (a, b) = Op.BELOW, (a, b) if not_a else (b, a)
    return (_opposite(both) if op == "or" else both), (a, b)


def chosen(graph: Graph, node: Node) -> Choice:
    """Returns the instruction for ``node``, which must be an operation other than a table."""
    op, args, by = node.op, node.args, node.value
    if inner := node.inverse_of:
        if inner.op in ("source", "select"):
            return Op.EQUAL, (inner, graph.zero)
        comparison, operands = chosen(graph, inner)
        return _opposite(comparison), operands
    if op == "select":
        flag, yes, no = args
        if not no.ones:
            return Op.MULTIPLY, (yes, flag)
        return (Op.MOVE_IF, args) if yes.ones else (Op.CLEAR_IF, (no, flag))
    if node.is_flag and op in ("and", "or", "xor"):
        return _of_flags(op, *args)
    if op == "shift_left":
        return Op.MULTIPLY, (args[0], graph.word(1 << by))
    if op == "shift_right":
        return Op.MULTIPLY_HIGH, (args[0], graph.word(1 << WORD_BITS - by))
    if op == "shift_signed":
        lifted = graph.make("shift_right", graph.make("xor", args[0], graph.word(SIGN)), by=by)
        return Op.SUBTRACT, (lifted, graph.word(SIGN >> by))
    return Op[op.upper()], args
