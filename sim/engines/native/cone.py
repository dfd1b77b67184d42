"""Writing the logic behind a set of nets as straight-line C++ on vectors.

A word is a vector with one lane per instance. A one-bit word is held as all ones or all zeros, so
that a comparison's result selects without further work. Only what is asked for is written.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import takewhile

from .netlist import Bit, Cell

_BITWISE = {"$and": "{} & {}", "$or": "{} | {}", "$xor": "{} ^ {}", "$not": "~{}"}
_ARITHMETIC = {"$add": "{} + {}", "$sub": "{} - {}", "$mul": "{} * {}", "$neg": "-{}"}
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_SHIFTS = {"$shl": "shift_left", "$shr": "shift_right", "$shift": "shift_right"}


class TooWideError(Exception):
    """An operator needs more bits than a lane has."""


@dataclass(frozen=True)
class Word:
    """A C++ value holding ``width`` bits. Unless it is ``clean``, the bits above are anything."""

    text: str
    width: int
    clean: bool = True


#: Gives the word behind a register, memory, port or instance: (owner, port, which word of it).
Source = Callable[["Cone", Cell, str, int], Word]


def _extended(bits: list[Bit], width: int, signed: bool) -> list[Bit]:
    return (bits + [bits[-1] if signed and bits else "0"] * width)[:width]


class Cone:
    """Collects in ``lines`` the statements that the values asked of it need."""

    def __init__(self, drivers: dict[Bit, tuple[Cell, str, int]], bits: int, source: Source):
        self.lines: list[str] = []
        #: The kinds of state and port that those statements read.
        self.reads: set[str] = set()
        self._drivers, self._bits, self._source = drivers, bits, source
        self._words: dict[tuple[Cell, str, int], Word] = {}
        self._named: dict[str, str] = {}

    def name(self, text: str) -> str:
        """Returns a variable that holds an expression, evaluated here and only once."""
        if text not in self._named:
            self._named[text] = f"v{len(self._named)}"
            self.lines.append(f"const U {self._named[text]} = {text};")
        return self._named[text]

    def _array(self, words: str) -> str:
        if (text := f"{{{words}}}") not in self._named:
            self._named[text] = f"v{len(self._named)}"
            self.lines.append(f"const U {self._named[text]}[] = {text};")
        return self._named[text]

    def chunks(self, bits: list[Bit]) -> list[list[Bit]]:
        """Splits ``bits`` into words."""
        return [bits[at : at + self._bits] for at in range(0, len(bits), self._bits)]

    def mask(self, bit: Bit) -> str:
        """Returns a bit as all ones or all zeros."""
        word, index = self._locate(bit)
        if word is None:
            return "~U{}" if bit == "1" else "U{}"
        if word.width == 1:
            return word.text
        return self.name(f"U(S({word.text} << {self._bits - 1 - index}) >> {self._bits - 1})")

    def value(self, bits: list[Bit]) -> str:
        """Returns up to a word of bits as an unsigned number."""
        if len(bits) > self._bits:
            raise TooWideError
        places = [self._locate(bit) for bit in bits]
        constant = sum(1 << at for at, bit in enumerate(bits) if bit == "1")
        terms = [f"(U{{}} + {constant}u)"] * bool(constant)
        at = 0
        while at < len(bits):
            word, index = places[at]
            # A run is either neighbouring bits of one word, or one bit repeated.
            rising = _run(places[at + k] == (word, index + k) for k in range(len(bits) - at))
            repeats = _run(place == places[at] for place in places[at:])
            length = max(rising, repeats)
            field = f"{((1 << length) - 1) << at}u"
            if word is None:
                length = 1
            elif word.width == 1 or repeats > 1:
                terms.append(f"({self.mask(bits[at])} & {field})")
            else:
                moved = (
                    f"{word.text} << {at - index}"
                    if at >= index
                    else f"{word.text} >> {index - at}"
                )
                whole = word.clean and index == 0 and length == word.width
                terms.append(f"({moved})" if whole else f"({moved} & {field})")
            at += length
        return self.name(" | ".join(terms) or "U{}")

    def word(self, bits: list[Bit]) -> str:
        """Returns bits as a ``Word`` holds them."""
        return self.mask(bits[0]) if len(bits) == 1 else self.value(bits)

    def _locate(self, bit: Bit) -> tuple[Word | None, int]:
        if bit not in self._drivers:
            return None, 0
        cell, port, index = self._drivers[bit]
        chunk, index = divmod(index, self._bits)
        key = (cell, port, chunk)
        if key not in self._words:
            self._words[key] = (
                self._operator(cell, chunk) if port == "Y" else self._source(self, *key)
            )
        return self._words[key], index

    def _operator(self, cell: Cell, chunk: int) -> Word:
        kind, width = cell.kind, len(cell.outputs["Y"])
        here = min(self._bits, width - chunk * self._bits)
        signed = bool(cell.number("A_SIGNED"))
        operands = [cell.inputs[port] for port in "AB" if port in cell.inputs]

        def part(bits: list[Bit]) -> str:
            return self.word(self.chunks(_extended(bits, width, signed))[chunk])

        if kind in ("$mux", "$pmux"):
            text = part(operands[0])
            for case, select in enumerate(cell.inputs["S"]):
                chosen = part(operands[1][case * width : (case + 1) * width])
                text = self.name(f"select({self.mask(select)}, {chosen}, {text})")
            return Word(text, here)
        if kind in _BITWISE:
            return Word(
                self.name(_BITWISE[kind].format(*map(part, operands))), here, kind != "$not"
            )
        if chunk:
            raise TooWideError
        if kind in _ARITHMETIC:
            values = (self.value(_extended(bits, here, signed)) for bits in operands)
            return self._number(_ARITHMETIC[kind].format(*values), here)
        if kind in _SHIFTS or kind == "$sshr":
            return self._number(self._shift(kind, *operands, width=here, signed=signed), here)
        truth = self.name(self._truth(kind, operands, signed))
        return Word(truth, 1) if here == 1 else Word(self.name(f"{truth} & 1u"), here)

    def _number(self, text: str, width: int) -> Word:
        return Word(self.name(f"-(({text}) & 1u)" if width == 1 else text), width, clean=False)

    def _shift(self, kind: str, bits: list[Bit], by: list[Bit], *, width: int, signed: bool) -> str:
        if kind != "$shl" and len(bits) > self._bits:
            if signed:
                raise TooWideError
            words = ", ".join(map(self.value, self.chunks(bits)))
            return f"field_of({self._array(words)}, {self.value(by)})"
        if kind == "$sshr" and signed:
            return (
                f"shift_signed({self.value(_extended(bits, self._bits, True))}, {self.value(by)})"
            )
        width = width if kind == "$shl" else max(width, len(bits))
        function = _SHIFTS.get(kind, "shift_right")
        return f"{function}({self.value(_extended(bits, width, signed))}, {self.value(by)})"

    def _truth(self, kind: str, operands: list[list[Bit]], signed: bool) -> str:
        if kind in _COMPARISONS:
            widest = max(map(len, operands))
            if widest > self._bits:
                raise TooWideError
            left, right = (self.value(_extended(bits, self._bits, signed)) for bits in operands)
            as_type = "S" if signed or widest < self._bits else "U"
            return f"U({as_type}({left}) {_COMPARISONS[kind]} {as_type}({right}))"
        if kind in ("$reduce_or", "$reduce_bool", "$logic_not"):
            negation = "~" * (kind == "$logic_not")
            if len(operands[0]) == 1:
                return negation + self.mask(operands[0][0])
            words = " | ".join(map(self.value, self.chunks(operands[0]))) or "U{}"
            return f"{negation}U(({words}) != 0)"
        if joiner := {"$reduce_and": " & ", "$reduce_xor": " ^ "}.get(kind):
            return joiner.join(map(self.mask, operands[0]))
        raise NotImplementedError(f"the native engine has no cell {kind}")


def _run(matches: Iterable[bool]) -> int:
    """Returns how many of the first ``matches`` hold."""
    return sum(1 for _ in takewhile(bool, matches))
