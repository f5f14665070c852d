"""Named numbers with one layout on both sides of a lane program."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import cache
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes.memory import Array
from scanner_kernels.lanes.trace import LANES, current
from scanner_kernels.lanes.values import Lanes

R = TypeVar("R", bound="Record")


class Lifetime(IntEnum):
    """When a slot must be copied between a table and a lane. Slots are laid out in this order."""

    GIVEN = 0  # in at the start, and out at the end
    RESULT = 1  # out at the end
    CARRIED = 2  # from one program to the next
    LANE = 3  # never


class Slot:
    """A member of a `Record`, with the names of its dimensions: lanes in a program, and NumPy views outside."""

    def __init__(self, *dims: str, lifetime: Lifetime = Lifetime.GIVEN) -> None:
        self.dims, self.lifetime = dims, lifetime

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: Record, owner: type | None = None) -> Any:
        view = record.view(self.name)
        return view[()] if isinstance(view, Array) and not self.dims else view

    def __set__(self, record: Record, value: Any) -> None:
        view = record.view(self.name)
        if isinstance(view, Array):
            view.assign(value)
        else:
            view[...] = value


class NumberSlot(Slot):
    """One number of a program's own state."""

    def __init__(self, lifetime: Lifetime = Lifetime.CARRIED) -> None:
        super().__init__(lifetime=lifetime)

    def __get__(self, record: Record, owner: type | None = None) -> Lanes:
        number: Lanes = super().__get__(record)
        return number


class ArraySlot(Slot):
    """An array of a program's own state."""

    def __init__(self, *dims: str, lifetime: Lifetime = Lifetime.CARRIED) -> None:
        super().__init__(*dims, lifetime=lifetime)

    def __get__(self, record: Record, owner: type | None = None) -> Array:
        array: Array = super().__get__(record)
        return array


class Part(Generic[R]):
    """A record within a record."""

    def __init__(self, kind: type[R]) -> None:
        self.kind = kind

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: Record, owner: type | None = None) -> R:
        part = object.__new__(self.kind)
        vars(part).update(vars(record), _prefix=f"{record._prefix}{self.name}.")
        return part


def _slots(kind: type, prefix: str = "") -> Iterator[tuple[str, Slot]]:
    for owner in reversed(kind.__mro__):
        for member in vars(owner).values():
            if isinstance(member, Slot):
                yield prefix + member.name, member
            elif isinstance(member, Part):
                yield from _slots(member.kind, f"{prefix}{member.name}.")


@cache
def _layout(kind: type, sizes: tuple[tuple[str, int], ...]) -> tuple[dict[str, tuple[int, tuple[int, ...]]], list[int]]:
    """Each slot's first column and shape, and the column at which each lifetime ends."""
    places, ends, width, extent = {}, [], 0, dict(sizes)
    for lifetime in Lifetime:
        for name, slot in _slots(kind):
            if slot.lifetime is lifetime:
                shape = tuple(extent[dim] for dim in slot.dims)
                places[name] = width, shape
                width += math.prod(shape)
        ends.append(width)
    return places, ends


class Record:
    """Named float64 slots.

    Inside a program the slots are `Lanes` and `Array`s in the frame, from row `offset` on. Outside, the record wraps
    a `table` with one row for each item, and the slots are NumPy views of its columns.
    """

    def __init__(self, sizes: Mapping[str, int], offset: int = 0, table: NDArray[np.float64] | None = None) -> None:
        self.sizes, self._offset, self._prefix, self._writable = sizes, offset, "", True
        self._places, self._ends = _layout(self.__class__, tuple(sizes.items()))  # type: ignore[arg-type]
        self.width = self._ends[-1]
        self._in_frame = table is None
        self.table = np.empty((0, self.width)) if table is None else table

    @classmethod
    def zeros(cls, sizes: Mapping[str, int], rows: int) -> Self:
        return cls(sizes, table=np.zeros((rows, cls(sizes).width)))

    def take(self, rows: NDArray[Any]) -> Self:
        """A copy of some rows."""
        return type(self)(self.sizes, table=self.table[rows])

    def joined(self, other: Self) -> Self:
        """A copy of the rows of both."""
        return type(self)(self.sizes, table=np.concatenate([self.table, other.table]))

    def read_only(self) -> Self:
        """The same slots, which a program cannot write through this view."""
        view = copy.copy(self)
        view._writable = False
        return view

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> int:
        """The number of columns before a slot."""
        return self._places[self._prefix + name][0]

    def columns(self, lifetime: Lifetime) -> int:
        """The number of columns up to the last of this lifetime."""
        return self._ends[lifetime]

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """A slot's columns in the table. That of a part is named as in `course.t`."""
        start, shape = self._places[self._prefix + name]
        return self.table[:, start : start + math.prod(shape)].reshape(len(self), *shape)

    def view(self, name: str) -> Array | NDArray[np.float64]:
        if not self._in_frame:
            return self[name]
        trace, (start, shape) = current(), self._places[self._prefix + name]
        pointer = trace.advance(trace.frame, (self._offset + start) * LANES)
        return Array(pointer, shape, LANES, None, writable=self._writable, in_frame=True)
