"""The census against all the roots of random polynomial and rational models, in units spread over 20 decades.

The true roots come from homotopy continuation. A system counts only if that finds as many distinct complex roots as
Bézout's theorem allows, so that its count is exact.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

from scanner import Model, Scan
from scanner.evaluate import Evaluator
from scanner_kernels.codes import Stability, Verdict


def polynomials(powers, coefficients, x):
    """Values (systems, paths, equations) and Jacobians, for x (systems, paths, states)."""
    terms = np.prod(x[:, :, None] ** powers, axis=3)
    return np.einsum("sem,spm->spe", coefficients, terms), np.einsum(
        "sem,spm,mj->spej", coefficients, terms, powers
    ) / x[:, :, None]


def complex_roots(powers, coefficients, degree):
    """(systems, roots, states), and whether they are all there."""
    count, n = coefficients.shape[:2]
    unity = np.exp(2j * np.pi * np.arange(degree) / degree)
    x = np.tile(np.array(list(itertools.product(unity, repeat=n))), (count, 1, 1))
    coefficients = coefficients / abs(coefficients).max(axis=2, keepdims=True)
    for t in [*(1 / (1 + np.exp(-np.linspace(-8, 20, 220)))), 1, 1, 1]:
        for _ in range(2):
            value, slope = polynomials(powers, coefficients, x)
            weight = (1 - t) * (0.6 + 0.8j)
            start_slope = np.eye(n) * (degree * x ** (degree - 1))[..., None]
            change = np.linalg.solve(
                t * slope + weight * start_slope, (t * value + weight * (x**degree - 1))[..., None]
            )
            x = x - change[..., 0]
    gaps = abs(x[:, :, None] - x[:, None]).max(axis=3) / abs(x).max(axis=2)[:, None] + np.eye(x.shape[1])
    return x, (gaps > 1e-5).all(axis=(1, 2)) & (abs(change[..., 0]) < 1e-10 * abs(x)).all(axis=(1, 2))


@dataclass(frozen=True)
class Family:
    states: int
    degree: int
    positive: bool
    rational: bool = False
    """Then each rate is also its state times the polynomial, so every face is invariant."""

    @property
    def powers(self):
        every = itertools.product(range(self.degree + 1), repeat=self.states)
        return np.array([power for power in every if sum(power) <= self.degree])

    def model(self):
        names = [f"x{i}" for i in range(self.states)]
        monomials = ["*".join(f"{name}**{p}" for name, p in zip(names, power, strict=True)) for power in self.powers]
        equations = {}
        for i, name in enumerate(names):
            polynomial = " + ".join(f"c{i}_{m}*{monomial}" for m, monomial in enumerate(monomials))
            equations[name] = (
                f"{name}*({polynomial})/(1 + {names[i - 1]}/u{(i - 1) % self.states})" if self.rational else polynomial
            )
        return Model(equations, positive=names if self.positive else [])

    def draw(self, random, count):
        """Coefficients with several roots planted, in the positive orthant if need be, up to four decades apart."""
        powers, n = self.powers, self.states
        planted = 10 ** random.uniform(-2, 2, (count, min(len(powers) - n - 1, 4), n))
        planted *= 1 if self.positive else random.choice([-1, 1], planted.shape)
        terms = np.prod(planted[:, :, None] ** powers, axis=3)
        size = abs(terms).max(axis=1, keepdims=True) ** 0.5
        null = np.linalg.svd(terms / size / abs(terms / size).max(axis=2, keepdims=True))[2][:, planted.shape[1] :]
        return random.normal(size=(count, n, null.shape[1])) @ null / size

    def equilibria(self, coefficients):
        """The real ones of each system, on every invariant face, and whether the list is sure."""
        found, sure = [[] for _ in coefficients], np.ones(len(coefficients), bool)
        faces = itertools.product([True, False], repeat=self.states) if self.rational else [[True] * self.states]
        for present in map(np.array, faces):
            roots = np.zeros((len(coefficients), self.degree ** present.sum(), self.states), complex)
            if present.any():
                kept = ~self.powers[:, ~present].any(axis=1)
                with np.errstate(all="ignore"):
                    roots[:, :, present], whole = complex_roots(
                        self.powers[kept][:, present], coefficients[:, present][:, :, kept], self.degree
                    )
                sure &= whole
            real = (abs(roots.imag) <= 1e-9 * abs(roots)).all(axis=2) & (
                (roots.real >= 0).all(axis=2) | (not self.positive)
            )
            for listed, some, chosen in zip(found, roots, real, strict=True):
                listed += list(some[chosen].real)
        return found, sure

    def abscissa(self, coefficients, x):
        inside = np.where(x == 0, 1e-150, x)
        (value,), (slope,) = (part[0] for part in polynomials(self.powers, coefficients[None], inside[None, None]))
        jacobian = (
            (np.diag(value * (x == 0)) + x[:, None] * slope) / (1 + np.roll(x, 1))[:, None] if self.rational else slope
        )
        return np.linalg.eigvals(jacobian).real.max()


def survey(family, seed, count):
    """The true equilibria and the scanner's results, for the systems whose truth is sure."""
    random, n = np.random.default_rng(seed), family.states
    coefficients, units = family.draw(random, count), 10 ** random.uniform(-10, 10, (count, n))
    truth, sure = family.equilibria(coefficients)
    scaled = (
        coefficients
        / np.prod(units[:, None] ** family.powers, axis=2)[:, None]
        * (1 if family.rational else units[:, :, None])
    )
    table = {f"c{i}_{m}": scaled[sure, i, m] for i in range(n) for m in range(len(family.powers))}
    table |= {f"u{i}": units[sure, i] for i in range(n)}
    initial = {f"x{i}": {"min": f"u{i}", "max": f"1.1*u{i}"} for i in range(n)}
    scan = Scan(
        family.model(),
        {name: {"rows": column} for name, column in table.items()},
        initial,
        sampling={"initial": 1},
        solver={"max_steps": 2000},
    )
    evaluator = Evaluator(scan)
    surveyed = evaluator.survey(scan.points.values())
    results = evaluator.conclude(surveyed, evaluator.integrate(surveyed, scan.starts.values())[1])
    results["census_state"] /= units[sure, None]
    return coefficients[sure], list(itertools.compress(truth, sure)), results


@pytest.mark.parametrize(
    "family",
    [Family(2, 3, True), Family(2, 3, False), Family(3, 2, True, rational=True), Family(4, 2, True)],
    ids=str,
)
def test_the_census_has_every_root_and_global_has_no_rival(family):
    coefficients, truth, results = survey(family, 0, 50)
    assert sum(map(len, truth)) > 40
    # A state that a negative rate drains to 0 rests there, although that is no root.
    drained = (results["census_state"] == 0).any(axis=2) & (family.positive and not family.rational)
    assert (results["census_count"] - drained.sum(axis=1)).tolist() == list(map(len, truth))
    for point, roots in enumerate(truth):
        stable = 0
        for root in roots:
            (slot,) = np.flatnonzero(np.isclose(results["census_state"][point], root, 1e-6, 0).all(axis=1))
            abscissa = family.abscissa(coefficients[point], root)
            assert results["census_stability"][point, slot] == (
                Stability.STABLE if abscissa < 0 else Stability.UNSTABLE
            )
            stable += abscissa < 0
        assert stable < 2 or results["verdict"][point] != Verdict.GLOBAL
