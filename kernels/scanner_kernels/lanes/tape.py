"""Turns a very large stretch of instructions into a table, its *tape*, and a short loop that follows the tape.

The values lie in *cells* of scratch space. Each step of the tape names a kind of instruction, the cell of its result
and those of its operands. The arithmetic is that of the stretch, except that no product is fused with a sum. A step
takes several times as long as a compiled instruction, but needs neither LLVM's time nor the stack.
"""

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from scanner_kernels.lanes.stretches import Line, is_address

CELLS = "%cells"
"""The function must define this address."""

STEP = 5
"""The integers in a step: the kind, the result, and three for the operands."""

_OPERAND = re.compile(r"(%[av]\d+|splat \([^)]*\)|zeroinitializer)")
_ELEMENT = re.compile(r"<\d+ x (\w+)>")
_OFFSET = re.compile(r"getelementptr inbounds double, ptr (\S+), i64 (\d+)$")

Kind = tuple[str, ...]
"""The text of an instruction around its operands; or "load" or "store" and an address; or "constant"."""


class Tapes:
    """Those of one function. `table` gives the address of some constant integers."""

    def __init__(self, width: int, fresh: Callable[[], str], table: Callable[[Sequence[int]], str]) -> None:
        self._width = width
        self._fresh = fresh
        self._table = table
        self.numbers = 0
        """That the cells take."""
        self._shared: dict[str, int] = {}
        """The cells of the values that enter or leave a tape. These are never used for another."""
        self._free: list[int] = []
        self._elements: dict[str, str] = {}
        self._offsets: dict[str, tuple[str, int]] = {}

    def rewritten(self, parts: Sequence[tuple[list[Line], bool]]) -> Iterator[Line]:
        """The function's lines, with a loop in place of each part that is marked."""
        on_tape = self._share_cells(parts)
        loops = {number: self._loop(part) for number, (part, marked) in enumerate(parts) if marked}
        for number, (part, marked) in enumerate(parts):
            if marked:
                yield from (line for line in part if is_address(line[1]))
                yield from loops[number]
                continue
            for line in part:
                yield from self._beside_tapes(line, on_tape)

    def _share_cells(self, parts: Sequence[tuple[list[Line], bool]]) -> dict[str, int]:
        """Returns the part that makes each value which is made on a tape."""
        on_tape: dict[str, int] = {}
        for number, (part, marked) in enumerate(parts):
            for name, text, operands in part:
                if is_address(text):
                    self._note_offset(name, text)
                    continue
                for operand in _vectors(text, operands) if marked else operands:
                    crosses = on_tape.get(operand) != number if marked else operand in on_tape
                    if crosses and operand[0] == "%" and operand not in self._shared:
                        self._shared[operand] = self._new_cell()
                if marked and name:
                    on_tape[name] = number
        return on_tape

    def _note_offset(self, name: str | None, text: str) -> None:
        if name and (found := _OFFSET.match(text)):
            base, offset = self._offsets.get(found[1], (found[1], 0))
            self._offsets[name] = base, offset + int(found[2])

    def _new_cell(self) -> int:
        self.numbers += self._width
        return self.numbers - self._width

    def _beside_tapes(self, line: Line, on_tape: dict[str, int]) -> Iterator[Line]:
        """A compiled instruction, which takes from the cells what tapes made, and leaves there what they need."""
        name, text, operands = line
        fetched = {operand: self._fresh() for operand in operands if operand in on_tape}
        for operand, copy in fetched.items():
            yield from _effects(self._read(copy, str(self._shared[operand]), self._elements[operand]))
        if fetched:
            text = _OPERAND.sub(lambda found: fetched.get(found[0], found[0]), text)
        yield name, text, operands
        if name in self._shared:
            yield from _effects(self._write(name, str(self._shared[name]), self._elements[name]), name)

    def _loop(self, stretch: Sequence[Line]) -> list[Line]:
        kinds, tape = self._record([line for line in stretch if not is_address(line[1])])
        before, head, last, after, place, following, going, start = (self._fresh() for _ in range(8))
        fields = [self._fresh() for _ in range(STEP)]
        labels = [self._fresh() for _ in kinds]
        code = [f"br label {before}", f"{before[1:]}:", f"br label {head}", f"{head[1:]}:"]
        code.append(f"{place} = phi i64 [0, {before}], [{following}, {last}]")
        code.append(f"{start} = getelementptr inbounds i32, ptr {self._table(tape)}, i64 {place}")
        for number, field in enumerate(fields):
            code.append(f"{field}.at = getelementptr inbounds i32, ptr {start}, i64 {number}")
            code.append(f"{field} = load i32, ptr {field}.at")
        cases = " ".join(f"i32 {number}, label {label}" for number, label in enumerate(labels))
        code.append(f"switch i32 {fields[0]}, label {last} [{cases}]")
        for kind, label in zip(kinds, labels, strict=True):
            code += [f"{label[1:]}:", *self._perform(kind, fields[1], fields[2:]), f"br label {last}"]
        code += [f"{last[1:]}:", f"{following} = add nsw i64 {place}, {STEP}"]
        code.append(f"{going} = icmp slt i64 {following}, {len(tape)}")
        code += [f"br i1 {going}, label {head}, label {after}", f"{after[1:]}:"]
        return _effects(code, *(kind[1] for kind in kinds if kind[0] in ("load", "store")))

    def _record(self, stretch: Sequence[Line]) -> tuple[dict[Kind, int], list[int]]:
        """The kinds of instruction by their numbers, and the tape."""
        kinds: dict[Kind, int] = {}
        tape: list[int] = []
        cells = dict(self._shared)
        last_use = {operand: number for number, line in enumerate(stretch) for operand in line[2]}

        def step(kind: Kind, result: str | None, given: list[int]) -> None:
            if result and result not in cells:
                cells[result] = self._free.pop() if self._free else self._new_cell()
            tape.extend([kinds.setdefault(kind, len(kinds)), cells[result] if result else 0, *given, 0, 0, 0][:STEP])

        for number, (name, text, operands) in enumerate(stretch):
            kind, vectors, offset = self._parsed(text, operands)
            for vector in vectors:
                if vector not in cells:
                    step(("constant",), vector, _halves(vector))
            step(kind, name, [*offset, *(cells[vector] for vector in vectors)])
            *given, made = _elements(kind)
            for value, element in zip([*vectors, name], [*given, made], strict=True):
                if value in self._shared:
                    self._elements[value] = element
            for vector in dict.fromkeys(vectors):
                if last_use[vector] == number and vector not in self._shared:
                    self._free.append(cells.pop(vector))
        return kinds, tape

    def _parsed(self, text: str, operands: tuple[str, ...]) -> tuple[Kind, Sequence[str], list[int]]:
        """An instruction's kind, the vectors that it takes, and the offset from its address if it has one."""
        if text.startswith(("load", "store")):
            base, offset = self._offsets.get(operands[-1], (operands[-1], 0))
            return (text.split(maxsplit=1)[0], base), operands[:-1], [offset]
        pieces = _OPERAND.split(text)
        return tuple(pieces[::2]), pieces[1::2], []

    def _perform(self, kind: Kind, result: str, given: Sequence[str]) -> list[str]:
        """The code for one kind of step. `result` and `given` name the integers of the step."""
        value = self._fresh()
        if kind == ("constant",):
            integers = f"<{self._width} x i64>"
            first_lane = f"<{self._width} x i32> zeroinitializer"
            return [
                f"{value}.bits = load i64, ptr {given[0]}.at, align 4",
                f"{value}.one = insertelement {integers} poison, i64 {value}.bits, i64 0",
                f"{value} = shufflevector {integers} {value}.one, {integers} poison, {first_lane}",
                *self._write(value, result, "i64"),
            ]
        if kind[0] == "load":
            return [*self._read(value, given[0], "double", kind[1]), *self._write(value, result, "double")]
        if kind[0] == "store":
            return [*self._read(value, given[1], "double"), *self._write(value, given[0], "double", kind[1])]
        *elements, made = _elements(kind)
        code, text = [], kind[0]
        for element, cell, after in zip(elements, given, kind[1:], strict=False):
            operand = self._fresh()
            code += self._read(operand, cell, element)
            text += operand + after
        return [*code, f"{value} = {text}", *self._write(value, result, made)]

    def _read(self, name: str, offset: str, element: str, base: str = CELLS) -> list[str]:
        """A truth value lies in a cell as an integer."""
        address = f"{name}.from = getelementptr inbounds double, ptr {base}, i32 {offset}"
        if element != "i1":
            return [address, f"{name} = load <{self._width} x {element}>, ptr {name}.from, align 8"]
        integers = f"<{self._width} x i64>"
        return [
            address,
            f"{name}.wide = load {integers}, ptr {name}.from, align 8",
            f"{name} = icmp slt {integers} {name}.wide, zeroinitializer",
        ]

    def _write(self, name: str, offset: str, element: str, base: str = CELLS) -> list[str]:
        address = f"{name}.to = getelementptr inbounds double, ptr {base}, i32 {offset}"
        if element != "i1":
            return [address, f"store <{self._width} x {element}> {name}, ptr {name}.to, align 8"]
        integers = f"<{self._width} x i64>"
        return [
            address,
            f"{name}.bits = sext <{self._width} x i1> {name} to {integers}",
            f"store {integers} {name}.bits, ptr {name}.to, align 8",
        ]


def _effects(code: Sequence[str], *operands: str) -> list[Line]:
    """Lines that are never left out, and nor are those that make the `operands`."""
    return [(None, text, () if number else operands) for number, text in enumerate(code)]


def _vectors(text: str, operands: tuple[str, ...]) -> tuple[str, ...]:
    """The last operand of a load or a store is its address."""
    return operands[:-1] if text.startswith(("load", "store")) else operands


@cache
def _elements(kind: Kind) -> list[str]:
    """The type in the lanes of each vector that it takes, and of its result. Each has the last that the text names."""
    if kind[0] in ("load", "store"):
        return ["double"] * (1 + (kind[0] == "store"))
    named = [_ELEMENT.findall("".join(kind[: count + 1]))[-1] for count in range(len(kind))]
    return [*named[:-1], "i1"] if kind[0].startswith("fcmp") else named


def _halves(constant: str) -> list[int]:
    """Its 64 bits as two integers of a tape."""
    element, value = ("i64", "0") if constant == "zeroinitializer" else constant[len("splat (") : -1].split()
    bits = -1 if element == "i1" else int(value, 0)
    return list(struct.unpack("=ii", struct.pack("=Q", bits % 2**64)))
