"""Branches, loops and calls in lane programs. Each body is traced once, so values leave it only through memory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import accumulate, chain

from scanner_kernels.lanes.ir import Function
from scanner_kernels.lanes.memory import Array, Position
from scanner_kernels.lanes.trace import LANES, Index, current, function, integer
from scanner_kernels.lanes.values import Lanes, Mask, Scalar, lanes

UNROLLED, UNROLLED_IF_HOT = 3, 6
"""`span` writes out loops that end at or before this."""

MOST_COPIES = 40
MOST_ZEROS = 100

INLINED = 300
"""A hot routine with fewer arithmetic instructions is copied into its callers."""


@contextmanager
def if_anywhere(condition: Mask) -> Iterator[None]:
    """Skip the body if the condition holds in no lane. Otherwise it acts on all."""
    code, anywhere = current().function, condition.anywhere()
    body, after = code.fresh(), code.fresh()
    code.effect(f"br i1 {anywhere}, label {body}, label {after}", anywhere)
    code.begin(body)
    with code.scope():
        yield
    code.effect(f"br label {after}")
    code.begin(after)


@contextmanager
def when(condition: Mask, *, branch: bool = True) -> Iterator[None]:
    """Let stores act only where the condition holds. With `branch`, skip the body if that is nowhere."""
    trace = current()
    outer = trace.mask
    trace.mask = condition if outer is None else outer & condition
    with if_anywhere(trace.mask) if branch else nullcontext():
        yield
    trace.mask = outer


def _loop(start: Position, stop: Position, condition: Callable[[], Mask] | None) -> Iterator[Index]:
    trace = current()
    code, outer = trace.function, trace.mask
    before, head, body, last, after, counter = (code.fresh() for _ in range(6))
    code.effect(f"br label {before}")
    code.begin(before)  # the phi names this block and the last, so both must be too short to be cut
    code.effect(f"br label {head}")
    code.begin(head)
    phi = code.reserve()
    with code.scope():
        going = code.pure(f"icmp slt i64 {counter}, {integer(stop)}", integer(stop))
        if condition is not None:
            trace.mask = condition() if outer is None else outer & condition()
            anywhere = trace.mask.anywhere()
            going = code.pure(f"and i1 {going}, {anywhere}", going, anywhere)
        code.effect(f"br i1 {going}, label {body}, label {after}", going)
        code.begin(body)
        yield Index(counter)
        code.effect(f"br label {last}")
        code.begin(last)
        following = (Index(counter) + 1).value
    code.complete(phi, f"{counter} = phi i64 [{integer(start)}, {before}], [{following}, {last}]", integer(start))
    code.effect(f"br label {head}", following)
    code.begin(after)
    trace.mask = outer


def loop(stop: Position) -> Iterator[Index]:
    """A loop in the compiled code."""
    return _loop(0, stop, None)


def span(start: Position, stop: int) -> Iterator[Position]:
    """A loop over matrix indices, written out if it is short."""
    if isinstance(start, int) and stop <= (UNROLLED_IF_HOT if current().hot else UNROLLED):
        return iter(range(start, stop))
    return _loop(start, stop, None)


class IndexLists:
    """Lists of indices that are known while the program is written. `for j in lists[i]` is a loop in its code."""

    def __init__(self, lists: Sequence[Sequence[int]]) -> None:
        module = current().module
        self._starts = module.table([0, *accumulate(map(len, lists))])
        self._indices = module.table([*chain.from_iterable(lists)])

    def __getitem__(self, number: Position) -> Iterator[Index]:
        for place in _loop(_look_up(self._starts, number), _look_up(self._starts, number + 1), None):
            yield _look_up(self._indices, place)


def _look_up(table: str, place: Position) -> Index:
    code = current().function
    address = code.pure(f"getelementptr inbounds i32, ptr {table}, i64 {integer(place)}", integer(place))
    entry = code.pure(f"load i32, ptr {address}", address)
    return Index(code.pure(f"sext i32 {entry} to i64", entry))


def assign_sparse(array: Array, values: Sequence[Scalar | Mask]) -> None:
    """As `array.assign`, but if many of the values are the constant 0, a loop stores those."""
    zero = lanes(0.0).value
    others = {i: value for i, value in enumerate(values) if lanes(value).value != zero}
    if len(values) - len(others) <= MOST_ZEROS:
        array.assign(values)
        return
    for place in loop(len(array)):
        array[place] = 0.0
    for i, value in others.items():
        array[i] = value


def repeat_while(condition: Callable[[], Mask], limit: int) -> Iterator[Index]:
    """A loop in which each lane takes part for as long as its own condition holds."""
    return _loop(0, limit, condition)


@contextmanager
def groups(name: str, width: int, *, hot: bool = False) -> Iterator[None]:
    """Run the body on all lanes of the frame, `width` at a time, as a function of its own."""
    trace = current()
    with function(trace.module, name, 1, width) as made:
        current().hot = hot
        yield
    made.attributes.append("noinline")
    if not hot:
        made.attributes.append("optsize")
    for first in range(0, LANES, width):
        trace.call(made, trace.advance(trace.frame, first))


class Routine:
    """A function from lanes to lanes that is traced once. It sees records, but no lanes or mask of its caller."""

    def __init__(self, body: Callable[[list[Lanes]], Sequence[Scalar | Mask]], *, hot: bool = False) -> None:
        self._body, self._hot = body, hot
        self._made: dict[int, tuple[Function, int]] = {}

    def _trace(self, arguments: int) -> tuple[Function, int]:
        trace = current()
        with function(trace.module, "routine", 3, trace.width) as made:
            current().hot = self._hot
            results = self._body(list(Array(made.arguments[1], (arguments,), trace.width, None)))
            assign_sparse(Array(made.arguments[2], (len(results),), trace.width, None), results)
        made.attributes.append("alwaysinline" if self._hot and made.arithmetic < INLINED else "noinline")
        return made, len(results)

    def __call__(self, arguments: Sequence[Scalar]) -> list[Lanes]:
        return list(self._call(arguments, lambda count: _passed("results", count)))

    def into_array(self, arguments: Sequence[Scalar]) -> Array:
        return self._call(arguments, Array.empty)

    def _call(self, arguments: Sequence[Scalar], make_results: Callable[[int], Array]) -> Array:
        trace = current()
        if trace.width not in self._made:
            self._made[trace.width] = self._trace(len(arguments))
        made, count = self._made[trace.width]
        given = _passed("arguments", len(arguments))
        given.assign(arguments)
        results = make_results(count)
        trace.call(made, trace.frame, given.pointer, results.pointer)
        return results


def _passed(purpose: str, count: int) -> Array:
    """An array that lasts until the next call."""
    trace = current()
    pointer = trace.function.allocate_for_call(purpose, count, trace.width)
    return Array(pointer, (count,), trace.width, trace.mask)


def outlined(body: Callable[[Lanes], Sequence[Lanes]]) -> Callable[[Lanes], Sequence[Lanes]]:
    """For a long function of one number. It is written out at first, and called once a function has many copies."""

    def apply(x: Lanes) -> Sequence[Lanes]:
        trace = current()
        trace.function.copies += 1
        if trace.function.copies <= MOST_COPIES:
            return body(x)
        routine: Routine = trace.module.shared.setdefault(body.__name__, Routine(lambda given: body(*given)))
        return routine([x])

    return apply
