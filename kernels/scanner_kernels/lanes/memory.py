"""Arrays that lane programs read and write.

A store changes only the lanes selected by the `when` blocks entered since the array was made.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, Self

from scanner_kernels.lanes.trace import Index, current, native_width
from scanner_kernels.lanes.values import Lanes, Mask, Scalar, lanes, select

Position = Index | int


class Array:
    """Lanes in memory, so that they can be indexed at run time and carried through loops and branches."""

    def __init__(
        self,
        pointer: str,
        shape: tuple[int, ...],
        stride: int,
        mask: Mask | None,
        *,
        writable: bool = True,
        in_frame: bool = False,
    ) -> None:
        self._in_frame = in_frame
        self.pointer, self.shape, self._stride, self._mask, self._writable = pointer, shape, stride, mask, writable

    @classmethod
    def empty(cls, *shape: int) -> Self:
        trace = current()
        return cls(trace.function.allocate(math.prod(shape), trace.width), shape, trace.width, trace.mask)

    @classmethod
    def of(cls, values: Iterable[Scalar]) -> Self:
        listed = list(values)
        array = cls.empty(len(listed))
        array.assign(listed)
        return array

    @classmethod
    def matrix(cls, rows: Iterable[Iterable[Scalar]]) -> Self:
        listed = [list(row) for row in rows]
        array = cls.empty(len(listed), len(listed[0]))
        array.assign(listed)
        return array

    def _address(self, position: Position | tuple[Position, ...]) -> str:
        offset: Position = 0
        for index, extent in zip(position if isinstance(position, tuple) else (position,), self.shape, strict=True):
            offset = offset * extent + index
        return current().advance(self.pointer, offset * self._stride)

    def __getitem__(self, position: Position | tuple[Position, ...]) -> Lanes:
        return self._load(self._address(position))

    @staticmethod
    def _load(address: str, *, volatile: bool = False) -> Lanes:
        trace = current()
        return Lanes(
            trace.function.read(f"load {'volatile ' * volatile}{trace.numbers}, ptr {address}, align 8", address)
        )

    def __setitem__(self, position: Position | tuple[Position, ...], value: Scalar | Mask) -> None:
        if not self._writable:
            raise TypeError("this record is read-only here: only its owner may write it")
        trace, address = current(), self._address(position)
        stored = lanes(value)
        if trace.mask is not self._mask:
            # LLVM would make a masked store of this, which without AVX-512 is several times slower on AMD processors.
            stored = select(trace.mask, stored, self._load(address, volatile=self._in_frame and native_width() < 8))
        trace.function.effect(f"store {trace.numbers} {stored.value}, ptr {address}, align 8", stored.value, address)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Lanes]:
        return iter([self[i] for i in range(len(self))])

    def row(self, i: Position) -> Array:
        start = current().advance(self.pointer, i * (self.shape[1] * self._stride))
        return Array(start, self.shape[1:], self._stride, self._mask, writable=self._writable, in_frame=self._in_frame)

    def assign(self, values: Any) -> None:
        """Store nested sequences of this array's shape, or one number everywhere."""
        if not self.shape:
            self[()] = values
            return
        listed = list(values) if isinstance(values, Iterable) else [values] * len(self)
        for i, value in zip(range(len(self)), listed, strict=True):
            if len(self.shape) == 1:
                self[i] = value
            else:
                self.row(i).assign(value)


class Variable:
    """One number for each lane that survives loops and branches."""

    def __init__(self, initial: Scalar | Mask) -> None:
        self._cell = Array.of([lanes(initial)])

    def get(self) -> Lanes:
        return self._cell[0]

    def set(self, value: Scalar | Mask) -> None:
        self._cell[0] = value

    def is_set(self) -> Mask:
        return self.get() > 0
