"""The function that is being written while a lane program runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

from scanner_kernels.lanes.ir import LANES as LANES
from scanner_kernels.lanes.ir import Function, Module
from scanner_kernels.lanes.machine import processor


@cache
def native_width() -> int:
    """The float64 lanes in one of this processor's registers; at least 4."""
    return 8 if "+avx512f" in processor()[1] else 4


class Trace:
    """Where instructions go, and on which lanes they act."""

    def __init__(self, module: Module, function: Function, width: int) -> None:
        self.module, self.function, self.width, self.pure = module, function, width, function.pure
        self.frame = function.arguments[0]
        """Address of the first lane of this group, in a frame that holds one row of `LANES` numbers for each slot."""
        self.mask: Any = None
        """The lanes that stores may change; None for all."""
        self.hot = False
        """Whether the code runs at every step. It may then be long, and its functions skip subnormal numbers."""
        self.numbers, self.integers, self.truths = (f"<{width} x {kind}>" for kind in ("double", "i64", "i1"))

    def intrinsic(self, name: str, *arguments: str) -> str:
        """Call an LLVM intrinsic on vectors of float64."""
        kind, callee = self.numbers, f"@llvm.{name}.v{self.width}f64"
        self.module.declarations[f"declare {kind} {callee}({', '.join([kind] * len(arguments))})"] = None
        return self.pure(f"call {kind} {callee}({', '.join(f'{kind} {value}' for value in arguments)})", *arguments)

    def shuffle(self, width: int, first: str, second: str, lanes: list[int]) -> str:
        """Some lanes of two vectors of this width, numbered through both."""
        kind, picked = f"<{width} x double>", ", ".join(f"i32 {lane}" for lane in lanes)
        return self.pure(
            f"shufflevector {kind} {first}, {kind} {second}, <{len(lanes)} x i32> <{picked}>", first, second
        )

    def scale_by_avx512(self, mantissa: str, exponent: str) -> str:
        """The processor's own ldexp, which LLVM offers only for one register at a time."""
        kind, callee = "<8 x double>", "@llvm.x86.avx512.mask.scalef.pd.512"
        self.module.declarations[f"declare {kind} {callee}({kind}, {kind}, {kind}, i8, i32)"] = None
        pieces, width = [], 8
        for start in range(0, self.width, 8):
            a, b = (
                whole if self.width == 8 else self.shuffle(self.width, whole, whole, [*range(start, start + 8)])
                for whole in (mantissa, exponent)
            )
            pieces.append(self.pure(f"call {kind} {callee}({kind} {a}, {kind} {b}, {kind} {a}, i8 -1, i32 4)", a, b))
        while len(pieces) > 1:
            pieces = [
                self.shuffle(width, a, b, [*range(2 * width)]) for a, b in zip(pieces[::2], pieces[1::2], strict=True)
            ]
            width *= 2
        return pieces[0]

    def advance(self, pointer: str, numbers: "Index | int") -> str:
        if isinstance(numbers, int) and not numbers:
            return pointer
        return self.pure(
            f"getelementptr inbounds double, ptr {pointer}, i64 {integer(numbers)}", pointer, integer(numbers)
        )

    def call(self, callee: Function, *pointers: str) -> None:
        self.function.call(callee, *pointers)

    def call_out(self, address: "Index", *pointers: str) -> None:
        """Call a C function that is known only at run time. After the pointers it is given the number of lanes."""
        callee = self.pure(f"inttoptr i64 {address.value} to ptr", address.value)
        arguments = ", ".join([*(f"ptr {name}" for name in pointers), f"i64 {self.width}"])
        self.function.effect(f"call void {callee}({arguments})", callee, *pointers)


_CURRENT: ContextVar[Trace] = ContextVar("trace")
current = _CURRENT.get


def is_tracing() -> bool:
    return _CURRENT.get(None) is not None


@contextmanager
def function(module: Module, name: str, pointers: int, width: int, *, exported: bool = False) -> Iterator[Function]:
    """Trace the body of a new function. Its arguments are pointers, the first of them the frame."""
    made = module.function(name, pointers, exported=exported)
    trace = Trace(module, made, width)
    token = _CURRENT.set(trace)
    try:
        yield made
    finally:
        _CURRENT.reset(token)
    made.finish(module, width, hot=trace.hot)


@dataclass(frozen=True)
class Index:
    """An integer that is known only at run time and is the same in every lane."""

    value: str

    def __add__(self, other: "Index | int") -> "Index":
        return self if other == 0 else _integer_operation("add", self, other)

    def __mul__(self, other: "Index | int") -> "Index":
        return _integer_operation("mul", self, other)

    def __rsub__(self, other: int) -> "Index":
        return _integer_operation("sub", other, self)

    __radd__ = __add__
    __rmul__ = __mul__


def _integer_operation(name: str, left: Index | int, right: Index | int) -> Index:
    a, b = integer(left), integer(right)
    return Index(current().pure(f"{name} nsw i64 {a}, {b}", a, b))


def integer(index: Index | int) -> str:
    return index.value if isinstance(index, Index) else str(int(index))
