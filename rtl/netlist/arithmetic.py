"""Numbers of any width, as lists of bits that lie in a graph's flags and words."""

from .graph import FULL, WORD_BITS, Graph, Node

#: Where a bit lies: a node, and a position in it.
Place = tuple[Node, int]
#: A number, low bit first.
Bits = list[Place]

_FINE_BITS = WORD_BITS.bit_length() - 1


def in_words(bits: list) -> list[list]:
    """Splits a list of bits into words."""
    return [bits[at : at + WORD_BITS] for at in range(0, len(bits), WORD_BITS)]


def bits_of(nodes: list[Node], width: int) -> Bits:
    """Returns the low ``width`` bits of words, or of a flag."""
    return [(nodes[at // WORD_BITS], at % WORD_BITS) for at in range(width)]


class Arithmetic(Graph):
    """A graph with operators on ``Bits``. Operands come already extended to one width."""

    def extended(self, bits: Bits, width: int, signed: bool = False) -> Bits:
        return (bits + [bits[-1] if signed and bits else (self.no, 0)] * width)[:width]

    def bit(self, place: Place) -> Node:
        """Returns one bit as a flag."""
        node, index = place
        return node if node.is_flag else self.make("overlap", node, self.word(1 << index))

    def gather(self, bits: Bits, *, loose: bool = False) -> Node:
        """Returns up to a word of bits. Those above are 0, or if ``loose`` whatever is cheapest."""
        wanted = (1 << len(bits)) - 1 if loose else FULL
        constant, terms, at = 0, [], 0
        while at < len(bits):
            node, index = bits[at]
            end = at + 1
            while end < len(bits) and bits[end] == (node, index + end - at):
                end += 1
            digits, run_end = index + end - at, end
            while end < len(bits) and bits[end] == bits[run_end - 1]:
                end += 1
            field = (1 << end) - (1 << at)
            if node.is_flag and node.is_constant:
                constant |= field * node.value
            elif node.is_flag:
                terms.append(self.make("select", node, self.word(field), self.zero))
            else:
                repeats = end > run_end
                node = self._sign_extended(node, digits) if repeats else node
                if at >= index:
                    node = self.make("shift_left", node, by=at - index)
                else:
                    shift = "shift_signed" if repeats else "shift_right"
                    node = self.make(shift, node, by=index - at)
                stray = node.ones & wanted & ~field
                terms.append(self.make("and", node, self.word(field)) if stray else node)
            at = end
        return self.join("or", terms, self.word(constant))

    def _sign_extended(self, node: Node, digits: int) -> Node:
        spare = WORD_BITS - digits if node.digits > digits else 0
        return self.make("shift_signed", self.make("shift_left", node, by=spare), by=spare)

    def words(self, bits: Bits, *, loose: bool = False) -> list[Node]:
        return [self.gather(part, loose=loose) for part in in_words(bits)]

    def nodes(self, bits: Bits, *, loose: bool = False) -> list[Node]:
        """Returns a lone bit as a flag, and any more as words."""
        return [self.bit(bits[0])] if len(bits) == 1 else self.words(bits, loose=loose)

    def _pairs(self, a: Bits, b: Bits) -> list[tuple[Node, Node]]:
        return list(zip(self.nodes(a, loose=True), self.nodes(b, loose=True), strict=True))

    def bitwise(self, op: str, a: Bits, b: Bits) -> Bits:
        return bits_of([self.make(op, *pair) for pair in self._pairs(a, b)], len(a))

    def choose(self, flag: Node, yes: Bits, no: Bits) -> Bits:
        if flag.is_constant:
            return yes if flag.value else no
        return bits_of([self.make("select", flag, *pair) for pair in self._pairs(yes, no)], len(no))

    def any(self, bits: Bits) -> Node:
        flags = [node for node, _ in bits if node.is_flag]
        masks: dict[Node, int] = {}
        for node, index in bits:
            if not node.is_flag:
                masks[node] = masks.get(node, 0) | 1 << index
        flags += [self.make("overlap", node, self.word(mask)) for node, mask in masks.items()]
        return self.join("or", flags, self.no)

    def _whole_words(self, a: Bits, b: Bits, signed: bool) -> list[tuple[Node, Node]]:
        width = -(-max(len(a), len(b), 1) // WORD_BITS) * WORD_BITS
        return self._pairs(self.extended(a, width, signed), self.extended(b, width, signed))

    def equal(self, a: Bits, b: Bits, signed: bool) -> Node:
        if len(a) == len(b) == 1:
            return self.invert(self.make("xor", self.bit(a[0]), self.bit(b[0])))
        same = (self.make("equal", *pair) for pair in self._whole_words(a, b, signed))
        return self.join("and", same, self.yes)

    def less(self, a: Bits, b: Bits, signed: bool) -> Node:
        pairs, less = self._whole_words(a, b, signed), self.no
        for at, pair in enumerate(pairs, 1):
            here = self.make("less" if signed and at == len(pairs) else "below", *pair)
            less = self.make("or", here, self.make("and", self.make("equal", *pair), less))
        return less

    def _carried(self, op: str, first: list[Node], second: list[Node]) -> list[Node]:
        """Adds or subtracts word by word."""
        carry, result = self.no, []
        for a, b in zip(first, second, strict=True):
            plain = self.make(op, a, b)
            result.append(self.make(op, plain, self.make("select", carry, self.word(1), self.zero)))
            if op == "add":
                own = self.make("below", plain, b) if a.ones + b.ones > FULL else self.no
            else:
                own = self.make("below", a, b)
            passes = self.make("equal", plain, self.word(FULL if op == "add" else 0))
            carry = self.make("or", own, self.make("and", carry, passes))
        return result

    def sum(self, op: str, a: Bits, b: Bits) -> Bits:
        """``op`` is `add` or `subtract`."""
        return bits_of(self._carried(op, *(self.words(x, loose=True) for x in (a, b))), len(a))

    def product(self, a: Bits, b: Bits) -> Bits:
        first, second = self.words(a, loose=True), self.words(b, loose=True)
        for bits, (factor, *rest) in ((a, second), (b, first)):
            small = factor.is_constant and all(word is self.zero for word in rest)
            if small and factor.value.bit_count() == 1:
                return ([(self.no, 0)] * (factor.value.bit_length() - 1) + bits)[: len(a)]
        total = [self.zero] * len(first)
        for at, factor in enumerate(second):
            for op, place in (("multiply", at), ("multiply_high", at + 1)):
                row = [self.zero] * place + [self.make(op, word, factor) for word in first]
                total = self._carried("add", total, row[: len(total)])
        return bits_of(total, len(a))

    def shifted_left(self, bits: Bits, by: Bits) -> Bits:
        for power, place in enumerate(by):
            moved = [(self.no, 0)] * min(1 << power, len(bits)) + bits
            bits = self.choose(self.bit(place), moved[: len(bits)], bits)
        return bits

    def shifted_right(self, bits: Bits, by: Bits, width: int, signed: bool) -> Bits:
        """Returns ``width`` bits from position ``by`` on. From many words, it picks few first."""
        fill = bits[-1] if signed else (self.no, 0)
        if width == 1 and len(bits) <= 4 * WORD_BITS and not signed:
            # A decoder, which needs no work while ``by`` stays the same.
            wanted = self.shifted_left(self.extended([(self.yes, 0)], len(bits)), by)
            return [(self.any(self.bitwise("and", bits, wanted)), 0)]
        if len(bits) > 4 * WORD_BITS and _FINE_BITS < len(by) <= _FINE_BITS + WORD_BITS:
            *words, beyond = self.words(
                bits + [fill] * (-len(bits) % WORD_BITS + WORD_BITS), loose=True
            )
            index, by, reach = self.gather(by[_FINE_BITS:]), by[:_FINE_BITS], width + WORD_BITS
            starts = range(-(-reach // WORD_BITS))
            bits = bits_of([self.make("pick", index, *words[at:], beyond) for at in starts], reach)
        for power, place in enumerate(by):
            moved = bits[1 << power :] + [fill] * min(1 << power, len(bits))
            bits = self.choose(self.bit(place), moved, bits)
        return bits[:width]
