"""Built-ins with any number of species. Each is a function that writes the scan file for one size."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations, permutations
from types import MappingProxyType

_LARGEST_BY_CRAMER = 3


@dataclass(frozen=True)
class Family:
    """How to write a member, what its size counts, and the default and the largest size."""

    write: Callable[[int], str]
    counts: str
    default: int
    largest: int


def leslie_gower_chain(size: int) -> str:
    levels = range(1, size + 1)
    states = ["H", *(f"P{i}" for i in levels)]
    weights = ['B1 = "a*H_star/c1"', *(f'B{i} = "B{i - 1}*s{i - 1}*P{i - 1}_star/c{i}"' for i in levels[1:])]
    eaten = [*(f" - s{i}*P{i + 1}" for i in levels[:-1]), ""]
    rates = [f'P{i} = "(q{i} - c{i}*P{i}/{states[i - 1]}{eaten[i - 1]})*P{i}"' for i in levels]
    fixed = ["r", "b", *(f"q{i}" for i in levels[1:]), *(f"c{i}" for i in levels), *(f"s{i}" for i in levels[:-1])]
    return f"""\
[model]
name = "leslie-gower-chain"
description = "Leslie-Gower food chain; globally stable for all parameters"
citation = "A. Korobeinikov and W. T. Lee (2009), Global asymptotic properties for a Leslie-Gower food chain model"
positive = {_strings(states)}

[model.define]
"well(u)" = "log(u) + 1/u"
{_lines(weights)}

[model.equations]
H = "(r - b*H - a*P1)*H"
{_lines(rates)}

[model.lyapunov]
korobeinikov_lee = "well(H/H_star) + {" + ".join(f"B{i}*well(P{i}/P{i}_star)" for i in levels)}"

[model.conditions]
theorem_1 = "min({", ".join([*fixed, "a", "q1"])}) > 0"

[parameters]
{_lines(f"{name} = 1.0" for name in fixed)}
a = {{ min = 0.1, max = 10.0, n = 48, scale = "log" }}
q1 = {{ min = 0.1, max = 10.0, n = 48, scale = "log" }}

{_starts(states)}"""


def lotka_volterra(size: int) -> str:
    species = range(1, size + 1)
    states = [f"N{i}" for i in species]
    matrix = [[f"a{i}{'_' if size > 9 else ''}{j}" for j in species] for i in species]
    growth = [" + ".join([f"b{i}", *map("{}*{}".format, matrix[i - 1], states)]) for i in species]
    # Each species limits itself and the one before it, and the last profits from the first.
    values = {name: "0.0" for row in matrix for name in row}
    values |= {row[index + 1]: "-0.5" for index, row in enumerate(matrix[:-1])} | {matrix[-1][0]: "0.5"}
    values |= {row[index]: "-1.0" for index, row in enumerate(matrix)}
    scanned = [matrix[0][1], matrix[1][0]] if size > 1 else matrix[0]
    values |= dict.fromkeys(scanned, "{ min = -2.95, max = 2.0, n = 64 }")
    return f"""\
[model]
name = "lotka-volterra"
description = "Lotka-Volterra community, with Goh's diagonal matrix found at each point"
citation = "B. S. Goh (1978), Global stability in a class of prey-predator models, model (2.8) and inequality (2.10)"
positive = {_strings(states)}

[model.equations]
{_lines(f'N{i} = "N{i}*({growth[i - 1]})"' for i in species)}
{_cramer(matrix) if size <= _LARGEST_BY_CRAMER else ""}
[model.hooks.diagonal]  # a positive diagonal C that makes CA + A'C negative definite, where there is one
use = "goh-diagonal"
inputs = {_strings(name for row in matrix for name in row)}
quantities = {_strings(f"c{i}" for i in species)}

[model.lyapunov]
goh = "{" + ".join(f"c{i}*(N{i} - N{i}_star - N{i}_star*log(N{i}/N{i}_star))" for i in species)}"

[model.conditions]
goh_diagonal = "c1 > 0"  # false where there is no C

[parameters]
{_lines(f"b{i} = 1.0" for i in species)}
{_lines(f"{name} = {value}" for name, value in values.items())}

{_starts(states)}"""


def _cramer(matrix: list[list[str]]) -> str:
    """The solution of A N + b = 0 as a table of formulas."""
    rows = ["\n[model.equilibrium]"]
    for column in range(len(matrix)):
        replaced = [[*row[:column], f"b{i}", *row[column + 1 :]] for i, row in enumerate(matrix, start=1)]
        rows.append(f'N{column + 1} = "-({_determinant(replaced)})/({_determinant(matrix)})"')
    return _lines(rows) + "\n"


def _determinant(matrix: list[list[str]]) -> str:
    terms = []
    for columns in permutations(range(len(matrix))):
        inversions = sum(first > second for first, second in combinations(columns, 2))
        product = "*".join(row[column] for row, column in zip(matrix, columns, strict=True))
        terms.append(f"{'-' if inversions % 2 else '+'} {product}")
    return " ".join(terms).removeprefix("+ ")


def _starts(states: list[str]) -> str:
    ranges = _lines(f'{state} = {{ min = 1e-2, max = 1e1, scale = "log" }}' for state in states)
    return f"[initial]\n{ranges}\n\n[sampling]\ninitial = 32\n"


def _lines(lines: Iterable[str]) -> str:
    return "\n".join(lines)


def _strings(names: Iterable[str]) -> str:
    return "[" + ", ".join(f'"{name}"' for name in names) + "]"


FAMILIES = MappingProxyType(
    {
        "leslie-gower-chain": Family(leslie_gower_chain, "predator levels", default=3, largest=29),
        "lotka-volterra": Family(lotka_volterra, "species", default=3, largest=30),
    }
)
