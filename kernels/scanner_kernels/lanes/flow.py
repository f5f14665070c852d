"""Branches, loops and calls in lane programs. Each body is traced once, so values leave it only through memory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from scanner_kernels.lanes.memory import Array, Position
from scanner_kernels.lanes.trace import INTEGER, LANES, Index, current, function, integer
from scanner_kernels.lanes.values import Lanes, Mask, Scalar

UNROLLED = 3
"""`span` writes out loops that end at or before this."""

INLINED = 300
"""A hot routine with fewer arithmetic instructions is copied into its callers."""


@contextmanager
def when(condition: Mask, *, branch: bool = True) -> Iterator[None]:
    """Let stores act only where the condition holds. With `branch`, skip the body if that is nowhere."""
    trace = current()
    outer = trace.mask
    trace.mask = condition if outer is None else outer & condition
    if branch:
        body, after = trace.builder.append_basic_block("when"), trace.builder.append_basic_block("after")
        trace.builder.cbranch(trace.mask.anywhere(), body, after)
        trace.builder.position_at_end(body)
        yield
        trace.builder.branch(after)
        trace.builder.position_at_end(after)
    else:
        yield
    trace.mask = outer


def _loop(start: Position, stop: Position, condition: Callable[[], Mask] | None) -> Iterator[Index]:
    trace = current()
    builder, outer = trace.builder, trace.mask
    before = builder.block
    head, body, after = (builder.append_basic_block(name) for name in ("loop", "body", "after"))
    builder.branch(head)
    builder.position_at_end(head)
    counter = builder.phi(INTEGER)
    counter.add_incoming(integer(start), before)
    going = builder.icmp_signed("<", counter, integer(stop))
    if condition is not None:
        trace.mask = condition() if outer is None else outer & condition()
        going = builder.and_(going, trace.mask.anywhere())
    builder.cbranch(going, body, after)
    builder.position_at_end(body)
    yield Index(counter)
    counter.add_incoming(builder.add(counter, INTEGER(1)), builder.block)
    builder.branch(head)
    builder.position_at_end(after)
    trace.mask = outer


def loop(stop: Position) -> Iterator[Index]:
    """A loop in the compiled code."""
    return _loop(0, stop, None)


def span(start: Position, stop: int) -> Iterator[Position]:
    """A loop over matrix indices, written out if it is short."""
    if isinstance(start, int) and stop <= UNROLLED:
        return iter(range(start, stop))
    return _loop(start, stop, None)


def repeat_while(condition: Callable[[], Mask], limit: int) -> Iterator[Index]:
    """A loop in which each lane takes part for as long as its own condition holds."""
    return _loop(0, limit, condition)


@contextmanager
def groups(name: str, width: int, *, hot: bool = False) -> Iterator[None]:
    """Run the body on all lanes of the frame, `width` at a time, as a function of its own."""
    trace = current()
    with function(trace.builder.module, name, 1, width) as made:
        yield
    made.attributes.add("noinline")
    if not hot:
        made.attributes.add("optsize")  # keeps loops rolled, which halves the time to compile
    for first in range(0, LANES, width):
        trace.builder.call(made, [trace.builder.gep(trace.frame, [INTEGER(first)])])


class Routine:
    """A function from lanes to lanes that is traced once. It sees records, but no lanes or mask of its caller."""

    def __init__(self, body: Callable[[list[Lanes]], Sequence[Scalar | Mask]], *, hot: bool = False) -> None:
        self._body, self._hot = body, hot
        self._made: dict[int, tuple[Any, int]] = {}

    def _trace(self, arguments: int) -> tuple[Any, int]:
        trace = current()
        with function(trace.builder.module, "routine", 3, trace.width) as made:
            results = self._body(list(Array(made.args[1], (arguments,), trace.width, None)))
            Array(made.args[2], (len(results),), trace.width, None).assign(results)
        arithmetic = sum(step.opname.startswith("f") for block in made.blocks for step in block.instructions)
        short = arithmetic < INLINED
        made.attributes.add("alwaysinline" if short and self._hot else "noinline")
        return made, len(results)

    def __call__(self, arguments: Sequence[Scalar]) -> list[Lanes]:
        return list(self.into_array(arguments))

    def into_array(self, arguments: Sequence[Scalar]) -> Array:
        trace = current()
        if trace.width not in self._made:
            self._made[trace.width] = self._trace(len(arguments))
        made, count = self._made[trace.width]
        results = Array.empty(count)
        trace.builder.call(made, [trace.frame, Array.of(arguments).pointer, results.pointer])
        return results
