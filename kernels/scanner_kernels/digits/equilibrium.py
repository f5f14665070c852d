"""An equilibrium and its stability with more digits.

A parameter stands for any number that rounds to it. So the work is done again with the parameters moved by a few units
in their last place, and what that changes by its own size is 0: a rare state, or the real part of an eigenvalue. Balls
for the parameters would say the same in one go, but would bring back the very cancellation that needs the digits.
"""

import sys
from dataclasses import dataclass

import numpy as np
from flint import arb
from numpy.typing import NDArray

from scanner_kernels.digits import roots
from scanner_kernels.digits.arithmetic import Arb, largest, meant, more_digits
from scanner_kernels.digits.rates import PreciseRates, Vector
from scanner_kernels.digits.roots import Problem, Root
from scanner_kernels.digits.spectrum import Matrix, PreciseSpectrum, spectrum
from scanner_kernels.numbers.functions import looks_exact
from scanner_kernels.numbers.ranges import EPSILON
from scanner_kernels.point import Point
from scanner_kernels.points.spread import spread_table
from scanner_kernels.system import System
from scanner_kernels.thresholds import PARAMETER_ROUNDING

Floats = NDArray[np.float64]

VARIATIONS = 2
"""Of the parameters. One alone might happen to run along a threshold."""


@dataclass(frozen=True)
class PreciseEquilibrium:
    state: Floats
    """A present state below the range of float64 is the least normal number."""
    uncertainty: Floats
    """Infinite if the root is degenerate."""
    spectrum: PreciseSpectrum | None
    """Within the equalities. None if the rates have no derivative there."""
    invasion: PreciseSpectrum | None
    """Of the absent states alone, if there are any."""


def equilibrium(system: System, points: Point, row: int, guess: Floats, scale: Floats) -> PreciseEquilibrium | None:
    """The one that Newton's method reaches from a guess, if it has no positive state below 0."""
    if not np.isfinite([guess, scale]).all():
        return None
    with more_digits():
        problem, *varied = (_problem(system, points, row, scale, number) for number in range(VARIATIONS + 1))
        x = [arb(value) for value in guess.tolist()]
        while True:
            if (root := roots.solve(problem, x)) is None:
                return None
            others = [roots.solve(other, root.state) for other in varied] if root.regular else []
            moves = [
                largest([other.state[i] - value for other in others if other]) for i, value in enumerate(root.state)
            ]
            entering = [system.factored[i] and 0 < abs(value) <= moves[i] for i, value in enumerate(root.state)]
            if not any(entering):
                break
            x = [arb(0) if enters else value for enters, value in zip(entering, root.state, strict=True)]
        if any(positive and value < 0 for positive, value in zip(system.positive, root.state, strict=True)):
            return None
        if root.regular and all(others):
            variations = [(other, there.state) for other, there in zip(varied, others, strict=True) if there]
        else:
            root = Root(root.state, root.radius, regular=False)
            variations = [(problem, _corner(root)), *((other, root.state) for other in varied)]
        state = np.array([_rounded(value) for value in root.state])
        uncertainty = EPSILON * abs(state) + [float(move) for move in moves]
        return PreciseEquilibrium(
            state, uncertainty + (0 if root.regular else np.inf), *_spectra(problem, root, variations)
        )


def _problem(system: System, points: Point, row: int, scale: Floats, variation: int) -> Problem:
    """Variation 0 has the parameters as they were meant."""
    equalities = np.column_stack([points.weights[row], points.totals[row]])
    given = [*points.parameters[row].tolist(), *equalities[:, -1].tolist()]
    shares = (2 * spread_table(VARIATIONS + 1, len(given))[variation] - 1).tolist()
    varied = [
        meant(value) * (1 + arb(0 if looks_exact(value) else PARAMETER_ROUNDING * share))
        for value, share in zip(given, shares, strict=True)
    ]
    parameters, totals = varied[: system.parameters], varied[system.parameters :]
    inputs = [*parameters, *map(arb, system.inputs(points, row)[system.parameters :].tolist())]
    rows = [[*map(meant, weights), total] for weights, total in zip(equalities[:, :-1].tolist(), totals, strict=True)]
    return Problem(PreciseRates(system, inputs), rows, [arb(size) for size in scale.tolist()])


def _corner(root: Root) -> list[Arb]:
    return [(value + radius).mid() for value, radius in zip(root.state, root.radius, strict=True)]


def _rounded(value: Arb) -> float:
    return (
        float(value) if value.is_zero() or abs(value) > sys.float_info.min else sys.float_info.min * float(value.sgn())
    )


def _spectra(
    problem: Problem, root: Root, variations: list[tuple[Problem, list[Arb]]]
) -> tuple[PreciseSpectrum | None, PreciseSpectrum | None]:
    system = problem.rates.system
    middle, hull, *varied = (_jacobian(*pair) for pair in [(problem, root.state), (problem, root.box), *variations])
    if any(not rate.is_finite() for row in hull for rate in row) and not root.regular:
        hull = middle  # a removable 0/0 has a limit, but no enclosure
    absent = [i for i, value in enumerate(root.state) if system.positive[i] and value.is_zero()]
    pivots = roots.eliminated(problem.equalities, dict(enumerate(problem.scale)))

    def within(jacobian: Matrix) -> Matrix:
        free = [i for i in range(system.states) if i not in pivots]
        return [
            [jacobian[i][j] - sum(jacobian[i][pivot] * row[j] for pivot, row in pivots.items()) for j in free]
            for i in free
        ]

    def invaders(jacobian: Matrix) -> Matrix:
        return [[jacobian[i][j] for j in absent] for i in absent]

    first, second = (
        spectrum(part(middle), part(hull), list(map(part, varied))) if part(middle) else None
        for part in (within, invaders)
    )
    return first, second


def _jacobian(problem: Problem, x: Vector) -> Matrix:
    return problem.rates.slopes(x, [True] * len(x))
