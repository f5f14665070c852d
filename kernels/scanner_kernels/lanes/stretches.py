"""Finds the stretches of a function that are too large to compile as they stand.

A *stretch* is a series of vector instructions, loads and stores with no branch or call among them. LLVM takes some 50
microseconds for each, and keeps on the stack all the values that wait for their use.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

Line = tuple[str | None, str, tuple[str, ...]]
"""The name of its result if it has one, its text, and its operands."""

SHORT = 500
"""A stretch of so many lines is always compiled."""
MOST_WAITING = 1_200
LONGEST_IF_COLD = 20_000
LONGEST_FUNCTION = 60_000
"""In one with more lines, only the short stretches are compiled."""
FAR_USE = 500
"""In lines, from a value to its use."""

ANCHOR = "%anchor"
"""The function must define this address, of one vector."""

_ADDRESS_ARITHMETIC = ("getelementptr", "add nsw", "sub nsw", "mul nsw")
_NUMBER_ARITHMETIC = ("fadd", "fsub", "fmul", "fdiv", "fneg", "select", "call")


def is_address(text: str) -> bool:
    """Whether the instruction works out an index or an address, which depends on no vector."""
    return text.startswith(_ADDRESS_ARITHMETIC)


def divided(lines: Sequence[Line], width: int, *, hot: bool) -> Iterator[tuple[list[Line], bool]]:
    """The function in parts, and whether each is a stretch that is too large."""
    vector = f"<{width} x "
    arithmetic = "f(add|sub|mul|div|neg) contract|fcmp \\w+|select|and|x?or|add|sub|shl|lshr|call"
    is_plain = re.compile(f"({arithmetic}|load|load volatile|store) {vector}|bitcast {vector}.* to {vector}").match
    end = 0
    for in_stretch, members in groupby(lines, lambda line: is_address(line[1]) or bool(is_plain(line[1]))):
        part = list(members)
        end += len(part)
        if not in_stretch or len(part) <= SHORT:
            yield part, False
            continue
        if len(lines) > LONGEST_FUNCTION or (len(part) > LONGEST_IF_COLD and not hot):
            yield part, True
            continue
        used_later = {operand for line in lines[end:] for operand in line[2]}
        outliving = {name for name, _, _ in part if name in used_later}
        if _most_waiting(part, outliving) <= MOST_WAITING:
            yield part, False
        elif _most_waiting(reordered := _with_late_loads(part), outliving) <= MOST_WAITING:
            yield list(_anchored(reordered, width)), False
        else:
            yield part, True


def _most_waiting(stretch: Sequence[Line], outliving: set[str]) -> int:
    """The largest number of values that have been made and are still needed."""
    made = {name: number for number, (name, _, _) in enumerate(stretch) if name}
    addresses = {name for name, text, _ in stretch if is_address(text)}
    needed_until = {name: number for number, line in enumerate(stretch) for name in line[2] if name[0] == "%"}
    needed_until |= dict.fromkeys(outliving, len(stretch))
    changes = [0] * (len(stretch) + 1)
    for name, end in needed_until.items():
        if name not in addresses:
            changes[made.get(name, 0)] += 1
            changes[end] -= 1
    return max(accumulate(changes))


def _with_late_loads(stretch: Sequence[Line]) -> list[Line]:
    """Each load and each address is put off until its first use, but never past a store."""
    ordered: list[Line] = []
    put_off: dict[str, Line] = {}

    def append(line: Line) -> None:
        for operand in line[2]:
            if operand in put_off:
                append(put_off.pop(operand))
        ordered.append(line)

    for line in stretch:
        name, text, _ = line
        if name is None:
            ordered += put_off.values()
            put_off.clear()
        if name and (text.startswith("load") or is_address(text)):
            put_off[name] = line
        else:
            append(line)
    return [*ordered, *put_off.values()]


def _anchored(stretch: Sequence[Line], width: int) -> Iterator[Line]:
    """A result whose use is far off is also stored, or LLVM would move the arithmetic there and leave its loads."""
    first_use = {name: number for number, line in reversed(list(enumerate(stretch))) for name in line[2]}
    for number, line in enumerate(stretch):
        yield line
        name, text, _ = line
        if name and text.startswith(_NUMBER_ARITHMETIC) and first_use.get(name, number + FAR_USE) >= number + FAR_USE:
            yield None, f"store volatile <{width} x double> {name}, ptr {ANCHOR}", (name,)
