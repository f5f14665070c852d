"""A small tracer that turns ordinary Python arithmetic into SIMD machine code, through Numba's LLVM.

A *lane program* is a Python function that is run once, on `Lanes` values. Each operation appends an instruction on a
whole vector, so the code is vectorised by construction. Leaving that to the loop vectoriser was the alternative; it
gives up silently on a branch, a call or a long body, and needs the stepper pasted together as text.
"""

from scanner_kernels.lanes.flow import (
    IndexLists,
    Routine,
    groups,
    if_anywhere,
    loop,
    outlined,
    repeat_while,
    span,
    when,
)
from scanner_kernels.lanes.memory import Array, Variable
from scanner_kernels.lanes.records import ArraySlot, Lifetime, NumberSlot, Part, Record, Slot
from scanner_kernels.lanes.trace import LANES, Index
from scanner_kernels.lanes.values import (
    Lanes,
    Mask,
    Scalar,
    all_of,
    any_of,
    clip,
    dot,
    lanes,
    larger,
    largest,
    select,
    smaller,
    total,
)

__all__ = [
    "LANES",
    "Array",
    "ArraySlot",
    "Index",
    "IndexLists",
    "Lanes",
    "Lifetime",
    "Mask",
    "NumberSlot",
    "Part",
    "Record",
    "Routine",
    "Scalar",
    "Slot",
    "Variable",
    "all_of",
    "any_of",
    "clip",
    "dot",
    "groups",
    "if_anywhere",
    "lanes",
    "larger",
    "largest",
    "loop",
    "outlined",
    "repeat_while",
    "select",
    "smaller",
    "span",
    "total",
    "when",
]
