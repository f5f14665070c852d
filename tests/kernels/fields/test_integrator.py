"""The method of lines against exact solutions and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from scanner_kernels.fields import march


def ivlev_rates(n, p, a=3.0, d=0.4):
    eaten = (1 - np.exp(-a * n)) * p
    return np.array([n * (1 - n) - eaten, eaten - d * p])


@pytest.mark.parametrize(("lengths", "waves", "coarsest"), [([2.0], [3], [11]), ([2.0, 1.0], [2, 1], [9, 5])])
def test_second_order_convergence_to_a_mode_of_the_heat_equation(linear, begin, advance, lengths, waves, coarsest):
    wavenumbers, errors = np.pi * np.divide(waves, lengths), []
    for cells in np.outer([1, 2, 4, 8], coarsest).tolist():
        centres = np.meshgrid(*((np.arange(n) + 0.5) / n for n in cells), indexing="ij")
        mode = np.prod([np.cos(np.pi * wave * x) for wave, x in zip(waves, centres, strict=True)], axis=0).ravel()
        scan = linear(space={"lengths": lengths, "cells": cells}, solver={"rtol": 1e-8})
        exact = 2 + np.outer(np.exp(-0.05 * np.array([1, 0.1]) * (wavenumbers**2).sum()), mode)
        errors.append(abs(advance(begin(scan, [2 + mode] * 2), 0.05) - exact).max(axis=1))
    orders = -np.diff(np.log2(errors), axis=0)
    np.testing.assert_allclose(orders, 2, atol=0.15)
    np.testing.assert_allclose(orders[-1], 2, atol=0.02)


@pytest.mark.parametrize("cells", [[2], [7], [8], [301], [2, 2], [3, 17], [17, 3], [16, 8]])
def test_pure_diffusion_conserves_mass_on_any_grid(linear, begin, advance, laplacian, cells):
    scan = linear({"dy": 0}, space={"lengths": [1.0, 0.7][: len(cells)], "cells": cells})
    integrator = begin(scan)
    start = integrator.field.copy()
    np.testing.assert_allclose(integrator.slope[0], laplacian(start, scan)[0], atol=1e-9)
    for t in (1e-3, 0.1, 5):
        np.testing.assert_allclose(advance(integrator, t).mean(axis=1), [1, 2], rtol=1e-12)
    np.testing.assert_allclose(integrator.field[0], 1, rtol=1e-6)
    np.testing.assert_array_equal(integrator.field[1], start[1])


@pytest.mark.parametrize(("spread", "stabilised"), [(1e-3, False), (10, True)])
def test_a_flat_field_follows_the_reactions(ivlev, begin, advance, spread, stabilised):
    scan = ivlev({"a": 3, "d1": spread, "d2": spread}, solver={"rtol": 1e-8})
    integrator = begin(scan, np.outer([0.8, 0.3], np.ones(66)))
    field = advance(integrator, 20)
    exact = solve_ivp(lambda _, y: ivlev_rates(*y), (0, 20), [0.8, 0.3], "DOP853", rtol=1e-12, atol=0).y[:, -1]
    assert (field == field[:, :1]).all()
    np.testing.assert_allclose(field[:, 0], exact, rtol=2e-6)
    assert (integrator.course.evaluations[0] == 6 * (integrator.steps + 1)) != stabilised


@pytest.mark.parametrize("spread", [0.01, 2])
def test_a_rippled_field_agrees_with_scipy_in_proportion_to_rtol(ivlev, begin, advance, laplacian, spread):
    scan = ivlev({"a": 3, "d1": 0.01, "d2": spread})

    def slope(_, y):
        field = y.reshape(2, -1)
        return (ivlev_rates(*field) + [[0.01], [spread]] * laplacian(field, scan)).ravel()

    exact = solve_ivp(slope, (0, 5), begin(scan).field.ravel(), "LSODA", rtol=1e-12, atol=1e-14).y[:, -1]
    for rtol in (1e-4, 1e-6, 1e-8):
        field = advance(begin(scan.replace(solver={"rtol": rtol})), 5)
        np.testing.assert_allclose(field.ravel(), exact, rtol=100 * rtol)


def test_finer_grids_take_no_more_steps_and_few_more_stages(linear, begin, advance):
    costs = []
    for cells in (64, 1024):
        mode = 2 + np.cos(np.pi * (np.arange(cells) + 0.5) / cells)
        advance(integrator := begin(linear(space={"cells": [cells]}), [mode, mode]), 1)
        costs.append([integrator.steps, integrator.course.evaluations[0]])
    assert (np.divide(*costs[::-1]) < [1.2, 20]).all()  # Dormand-Prince alone would need 256 times as many


@pytest.mark.parametrize("k", [1, 1e4, 1e8])
def test_stiff_reactions(linear, begin, advance, k):
    integrator = begin(linear({"k": k, "r": 1, "dx": 0.1}))
    x, y = advance(integrator, 2).mean(axis=1)
    np.testing.assert_allclose([x, y], np.exp(-2) * np.array([2 - np.exp(-2 * k), 2]), rtol=1e-4)
    assert integrator.steps < 2000


def test_a_front_keeps_its_rare_cells_positive_and_accurate(competition, begin, advance, laplacian):
    scan = competition({"a": 0, "du": 0.01, "dv": 5}, space={"lengths": [10], "cells": [40]})
    start, least = np.array([np.where(np.arange(40) < 2, 1.0, 1e-60), np.ones(40)]), []
    field = advance(begin(scan, start, lambda integrator: least.append(integrator.field.min())), 3)

    def slope(_, u):
        return u * (1 - u) + 0.01 * laplacian(u, scan)

    exact = solve_ivp(slope, (0, 3), start[0], "DOP853", rtol=1e-10, atol=1e-80).y[:, -1]
    assert min(least) > 0 and exact.min() < 1e-50
    np.testing.assert_allclose(field[0], exact, rtol=1e-3)


def test_the_functionals_rate_has_the_diffusion_terms(linear, begin, advance):
    scan = linear({"r": 0.3, "c": 0.9}, space={"lengths": [3, 0.5], "cells": [7, 5]}, solver={"rtol": 1e-10})
    integrator, levels, rates = begin(scan), [], []
    for t in (0.00999, 0.01, 0.01001):
        x, y = advance(integrator, t)
        levels.append(1.5 * np.mean(x**2 + 1.8 * x * y + y**2))
        rates.append(integrator.course.vdot[0, 0])
    assert rates[1] == pytest.approx((levels[2] - levels[0]) / 2e-5, rel=1e-6)
    assert rates[1] < 1.01 * -0.6 * levels[1]


def test_the_cells_are_vectorised(linear, begin):
    assembly = march.program(begin(linear()).medium.system).assembly()
    if "xmm" not in assembly:
        pytest.skip("reads x86 assembly")
    assert assembly.count("mulpd") > 10 * assembly.count("mulsd") + 10
