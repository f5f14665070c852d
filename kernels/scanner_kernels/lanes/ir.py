"""LLVM's assembly language, written as text. A value is the text that names it.

llvmlite's own builder takes longer to write a program down than LLVM takes to compile it. This one also writes an
instruction only once within a scope, and leaves out those whose results are not used.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from scanner_kernels.lanes.stretches import ANCHOR, Line, divided
from scanner_kernels.lanes.tape import CELLS, Tapes

LONGEST_BLOCK = 500
"""LLVM's code generator takes time that is quadratic in the length of a block, so longer runs of lines are cut."""

SCRATCH = "scratch_numbers"
"""The symbol that tells how much scratch space a program needs before its frame."""

ALWAYS_ON_STACK = 16
"""An array of at most so many vectors is left to LLVM, which keeps it in registers if it can."""
LARGEST_ON_STACK = 72
STACK_BYTES = 2**16
"""Longer ones, up to `LARGEST_ON_STACK` vectors, may take this much of the stack in each function."""

LANES = 32
"""Lanes in a frame. Four AVX-512 vectors give the processor enough independent work to hide a step's latency."""


class Function:
    """Its arguments are pointers, the first of them into the frame's first row. It returns nothing.

    Large arrays lie in scratch space before the frame, since a thread's stack may be small. A function's own lie
    before those of all that it calls, so functions that do not call each other share their space.
    """

    def __init__(self, name: str, pointers: int, *, exported: bool = False) -> None:
        self.name, self.arguments = name, [f"%a{number}" for number in range(pointers)]
        self.attributes = ["nounwind", "alignstack(64)"]  # or every spilled vector straddles two cache lines
        self._exported = exported
        self.arithmetic = 0
        """How many floating-point instructions it has."""
        self.copies = 0
        """Of the long functions that are `outlined` once there are many."""
        self._stack: list[str] = []
        self._stack_bytes = 0
        self._own_scratch = 0
        self._callees_scratch = 0
        self._passing: dict[tuple[str, int], str] = {}
        self._lines: list[Line] = []
        self._body = ""
        self._known: dict[str, str] = {}
        self._count = 0

    def fresh(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def pure(self, text: str, *operands: str) -> str:
        """The result of an instruction that depends on its operands alone."""
        if (name := self._known.get(text)) is None:
            name = self._known[text] = self.read(text, *operands)
            self.arithmetic += text[0] == "f"
        return name

    def read(self, text: str, *operands: str) -> str:
        """The result of one that may give another each time, but changes nothing."""
        name = self.fresh()
        self._lines.append((name, text, operands))
        return name

    def effect(self, text: str, *operands: str) -> None:
        self._lines.append((None, text, operands))

    @property
    def scratch(self) -> int:
        """The numbers before the frame that it and its callees use."""
        return self._own_scratch + self._callees_scratch

    def allocate(self, vectors: int, width: int) -> str:
        """Space that is reserved once, however often the code runs."""
        name = self.fresh()
        if vectors > ALWAYS_ON_STACK:
            size = 8 * vectors * width
            if vectors > LARGEST_ON_STACK or self._stack_bytes + size > STACK_BYTES:
                self._allocate_scratch(name, vectors * width)
                return name
            self._stack_bytes += size
        self._stack.append(f"{name} = alloca [{max(vectors, 1)} x <{width} x double>], align 64")
        return name

    def _allocate_scratch(self, name: str, numbers: int) -> None:
        self._stack.append(f"{name} = getelementptr inbounds double, ptr %scratch, i64 {self._own_scratch}")
        self._own_scratch += -(-numbers // LANES) * LANES

    def allocate_for_call(self, purpose: str, vectors: int, width: int) -> str:
        """Space that the next call may use again."""
        if (purpose, vectors) not in self._passing:
            self._passing[purpose, vectors] = self.allocate(vectors, width)
        return self._passing[purpose, vectors]

    def call(self, callee: "Function", *pointers: str) -> None:
        """The callee must be finished."""
        self._callees_scratch = max(self._callees_scratch, callee.scratch)
        self.effect(f"call void @{callee.name}({', '.join(f'ptr {name}' for name in pointers)})", *pointers)

    def begin(self, label: str) -> None:
        self.effect(f"{label[1:]}:")

    def reserve(self) -> int:
        """A line that `complete` fills in later."""
        self.effect("")
        return len(self._lines) - 1

    def complete(self, line: int, text: str, *operands: str) -> None:
        self._lines[line] = None, text, operands

    @contextmanager
    def scope(self) -> Iterator[None]:
        """For code that may be skipped, so that what follows must not use its values."""
        count = len(self._known)
        yield
        while len(self._known) > count:
            self._known.popitem()

    def finish(self, module: "Module", width: int, *, hot: bool) -> None:
        """No line can be added after this, and `scratch` is final."""
        lines = _without_unused(self._lines)
        self._lines.clear()
        self._known.clear()
        self._stack.append(f"{ANCHOR} = alloca <{width} x double>")
        parts = list(divided(lines, width, hot=hot))
        if any(too_large for _, too_large in parts):
            tapes = Tapes(width, self.fresh, module.table)
            lines = _without_unused(list(tapes.rewritten(parts)))
            self._allocate_scratch(CELLS, tapes.numbers)
        else:
            lines = [line for part, _ in parts for line in part]
        texts = [text if name is None else f"{name} = {text}" for name, text, _ in lines]
        self._body = "\n".join(_in_short_blocks([*texts, "ret void\n}"]))

    def __str__(self) -> str:
        arguments = ", ".join(f"ptr noalias {name}" for name in self.arguments)
        head = (
            f"define {'' if self._exported else 'internal '}void @{self.name}({arguments}) {' '.join(self.attributes)}"
        )
        # One row is left free, because a group's pointer lies up to a row beyond the start of the frame.
        scratch = f"%scratch = getelementptr double, ptr %a0, i64 {-self.scratch - LANES}"
        return "\n".join([f"{head} {{\nentry:", scratch, *self._stack, self._body])


def _without_unused(lines: Sequence[Line]) -> list[Line]:
    used: set[str] = set()
    kept = []
    for line in reversed(lines):
        name, _, operands = line
        if name is None or name in used:
            used.update(operands)
            kept.append(line)
    return kept[::-1]


def _in_short_blocks(lines: Iterable[str]) -> Iterator[str]:
    """The branch between two parts is never taken, but LLVM cannot know that, and so does not join them again."""
    length = 0
    for number, line in enumerate(lines):
        length = 0 if line.endswith(":") else length + 1
        if length > LONGEST_BLOCK:
            yield f"%cut{number} = load volatile i1, ptr @never"
            yield f"br i1 %cut{number}, label %stop{number}, label %on{number}\nstop{number}:\nret void\non{number}:"
            length = 0
        yield line


class Module:
    def __init__(self) -> None:
        self.functions: dict[str, Function] = {}
        self.declarations: dict[str, None] = {"@never = internal global i1 false": None}
        self.shared: dict[str, Any] = {}
        """Routines of which a program needs only one copy."""

    def table(self, numbers: Sequence[int]) -> str:
        """The address of some constant integers of 32 bits."""
        name = f"@table{len(self.declarations)}"
        content = array("i", numbers or [0]).tobytes()
        escaped = "\\" + content.hex("\\")
        self.declarations[f'{name} = internal constant [{len(content)} x i8] c"{escaped}", align 4'] = None
        return name

    def function(self, name: str, pointers: int, *, exported: bool = False) -> Function:
        name = f"{name}.{len(self.functions)}" if name in self.functions else name
        made = self.functions[name] = Function(name, pointers, exported=exported)
        return made

    def __str__(self) -> str:
        bodies = list(map(str, self.functions.values()))
        scratch = max(function.scratch for function in self.functions.values())
        size = f"@{SCRATCH} = constant i64 {scratch and scratch + LANES}"
        return "\n".join([size, *self.declarations, *bodies, ""])
