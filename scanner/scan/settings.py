"""The tables of a scan file whose keys are fixed."""

import math
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Literal

import sympy
from pydantic import BeforeValidator, Field, StrictBool

from scanner.errors import InputError
from scanner.model.schema import OpenTable, Table
from scanner.model.transcription import canonical_text
from scanner.model.translation import constant, has_names
from scanner.wording.complaints import shown

MAX_AXIS_LENGTH = 10**7
MAX_SAMPLES = 10**12
MAX_STEP_BUDGET = 2 * 10**9
DEFAULT_STARTS = 64


def number(value: object) -> float:
    """A finite number, given as one or as a constant expression such as "1/3"."""
    if isinstance(value, str | sympy.Expr):
        return constant(canonical_text(value))
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"expected a number, got {shown(value)}.")
    if (isinstance(value, int) and value.bit_length() > 1023) or not math.isfinite(value):
        raise InputError(f"{shown(value)} is not a finite number (NaN and infinity are refused). Give a finite one.")
    return float(value) + 0.0


def number_or_formula(value: object) -> float | str:
    """A number, or the canonical text of an expression that has names in it."""
    if isinstance(value, str | sympy.Expr) and has_names(text := canonical_text(value)):
        return text
    return number(value)


def _whole(value: object) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not (real := number(value)).is_integer():
        raise InputError(f"expected a whole number, got {shown(value)}.")
    return int(real)


def _several(value: object) -> object:
    return [value] if isinstance(value, Real | str) else value


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
SampleCount = Annotated[int, Field(ge=1, le=MAX_SAMPLES), BeforeValidator(_whole)]
Keep = Literal["trajectories", "points"]


class ScanTable(Table):
    misplaced: ClassVar = {
        "domain": 'A domain is a line of [model], as in domain = "S + I <= N"; for diffusion, see [space].'
    }

    model: Any
    parameters: OpenTable
    initial: OpenTable
    sampling: OpenTable
    solver: OpenTable
    output: OpenTable
    space: OpenTable


class RangeTable(Table):
    min: Number
    max: Number
    n: Annotated[int, Field(ge=1, le=MAX_AXIS_LENGTH), BeforeValidator(_whole)] | None = None
    scale: Literal["linear", "log"] = "linear"


class StartRangeTable(RangeTable):
    min: Annotated[Any, BeforeValidator(number_or_formula)]
    max: Annotated[Any, BeforeValidator(number_or_formula)]


class Sampling(Table):
    parameters: SampleCount | None = None
    initial: SampleCount = DEFAULT_STARTS
    seed: Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)] = 0
    table: Any = None


class Solver(Table):
    """How trajectories are integrated. What is None is chosen for each point."""

    rtol: Annotated[float, Field(ge=1e-14, le=0.1), BeforeValidator(number)] = 1e-6
    atol: Annotated[float, Field(ge=0), BeforeValidator(number)] | None = None
    t_max: Positive | None = None
    max_steps: Annotated[int, Field(ge=1, le=MAX_STEP_BUDGET), BeforeValidator(_whole)] | None = None
    stop_early: StrictBool = True
    shortcuts: StrictBool = True
    integrate: Literal["feasible", "stable", "all"] = "feasible"


class Output(Table):
    keep: Keep = "trajectories"


class Space(Table):
    """An interval or a rectangle with zero flux through its edges, and the relative size of a start's ripples."""

    lengths: Annotated[tuple[Positive, ...], BeforeValidator(_several)]
    cells: Annotated[tuple[Annotated[int, Field(ge=2), BeforeValidator(_whole)], ...], BeforeValidator(_several)]
    amplitude: Annotated[float, Field(ge=0, lt=1), BeforeValidator(number)] = 0.5
