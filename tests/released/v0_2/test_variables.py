"""The variables, codes and attributes that format 2 added, as a new run writes them."""

import json

import numpy as np
import pytest
import xarray

import scanner

VERDICTS = "pending infeasible unstable local global undecided"
REASONS = """
    pending unrecorded no_target target_unresolved conserved_total eigenvalue second_equilibrium start_elsewhere
    left_domain all_converged budget_spent start_failed no_counted_start repels boundary_attracts
    extra_start_elsewhere extra_start_undecided
"""
CODES = {
    "reason": REASONS,
    "target_reason": REASONS,
    "target_verdict": VERDICTS,
    "census_stability": "pending none stable unstable neutral singular",
}
VARIABLES = {
    "initial": ("start state", "float64"),
    "reason": ("", "int8"),
    "attracting": ("", "int8"),
    "domain_exit": ("state", "float64"),
    "census_count": ("", "int16"),
    "census_state": ("census state", "float64"),
    "census_stability": ("census", "int8"),
    "census_share": ("census", "float32"),
    "cycle_survivors": ("state", "int8"),
    "target_verdict": ("target", "int8"),
    "target_reason": ("target", "int8"),
    "target_equilibrium": ("target state", "float64"),
    "target_spectral_abscissa": ("target", "float64"),
    "target_eigenvalue_real": ("target eigenvalue", "float64"),
    "target_eigenvalue_imag": ("target eigenvalue", "float64"),
    "target_attracting": ("target", "int8"),
    "target_outcome_count": ("target fate", "int64"),
    "target_basin_fraction": ("target", "float64"),
    "target_basin_low": ("target", "float64"),
    "target_basin_high": ("target", "float64"),
    "target_convergence_time": ("target", "float64"),
    "target_offending_start": ("target state", "float64"),
}


def meanings(variable):
    return dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))


def words(variable):
    return [meanings(variable)[code] for code in variable.values.ravel()]


@pytest.fixture(scope="module")
def results(epidemic_store):
    """As xarray reads them with no help from the scanner."""
    return xarray.open_zarr(epidemic_store).load()


def test_dimensions_and_types(results):
    for name, (dims, dtype) in VARIABLES.items():
        assert results[name].dims == ("b", *dims.split()), name
        assert results[name].dtype == dtype, name


@pytest.mark.parametrize("name", CODES)
def test_codes(name, results):
    assert dict(enumerate(CODES[name].split())).items() <= meanings(results[name]).items()


def test_attributes(results):
    assert results.attrs["format_version"] >= 2
    assert "proof" in results.attrs["comment"]
    assert json.loads(results.attrs["versions"])["rules"]
    assert results.b.attrs["scale"] == "linear"


def test_a_named_target_where_it_attracts(results):
    free = results.sel(b=0.1, target="disease_free")
    assert words(free.target_reason) == ["all_converged"]
    assert free.target_attracting == 1
    assert free.target_spectral_abscissa == pytest.approx(-0.05)
    assert free.target_eigenvalue_real.values == pytest.approx([-0.05, -0.1])
    assert free.target_eigenvalue_imag.values == pytest.approx([0, 0])
    assert free.target_outcome_count.sel(fate="converged") == 4
    assert free.target_basin_low < free.target_basin_fraction == free.target_basin_high == 1
    assert free.target_convergence_time > 0
    assert free.target_offending_start.isnull().all()


def test_a_named_target_where_it_repels(results):
    free = results.sel(b=0.5, target="disease_free")
    assert words(free.target_reason) == ["eigenvalue"]
    assert free.target_attracting == 0
    assert free.target_spectral_abscissa == pytest.approx(0.3)
    assert free.target_basin_fraction == 0
    assert free.target_offending_start.sum() == pytest.approx(100)


def test_the_census(results):
    endemic = results.sel(b=0.5)
    found = endemic.isel(census=slice(2))
    assert endemic.census_count == 2
    np.testing.assert_allclose(found.census_state, [[40, 12, 48], [100, 0, 0]], rtol=1e-6, atol=1e-9)
    assert words(found.census_stability) == ["stable", "unstable"]
    assert found.census_share.values.tolist() == [1, 0]
    assert endemic.domain_exit.isnull().all()


def test_reasons_and_cycles(small_store):
    line = scanner.open(small_store).sel(d=0.2, w=1)
    assert words(line.reason) == ["no_target", "all_converged", "eigenvalue"]
    assert line.attracting.values.tolist() == [0, 1, 0]
    assert line.cycle_survivors.values.tolist() == [[0, 0], [0, 0], [1, 1]]


def test_what_the_model_does_not_use_has_no_length(small_store):
    assert scanner.open(small_store).derived.sizes["quantity"] == 0


def test_a_proved_store(proved_store, small_store):
    proved, source = scanner.open(proved_store).load(), scanner.open(small_store).load()
    assert proved.verdict.equals(source.verdict)
    assert dict(enumerate(["pending", "none", "lyapunov", "dulac"])).items() <= meanings(proved.proof).items()
    assert proved.proof.dtype == proved.proof_holds.dtype == "int8"
    assert proved.proof_holds.dims == (*proved.verdict.dims, "proof_theorem")
    assert ((proved.proof > 1) == (proved.verdict == 4)).all()
    assert ((proved.proof > 1) == proved.proof_holds.any("proof_theorem")).all()

    theorems = json.loads(proved.attrs["theorems"])
    assert len(theorems) == proved.sizes["proof_theorem"]
    assert {"function", "condition", "statement", "proof", "certificate"} <= set(theorems[0])
    assert json.loads(proved.attrs["obstacles"]) == []
