import numpy as np
import pandas
import pytest
import xarray

import scanner
from scanner import InputError, Scan
from scanner_kernels.codes import Verdict

K_STEP, D_STEP = 7.5 / 2047, 0.38 / 2047
"""Of a 2048 x 2048 grid over the built-in's ranges."""


def prey(d, w=1.0):
    return d / (0.5 - w * d)


def goh(**tables):
    return Scan("goh-type2", **{"sampling": {"initial": 2}, **tables})


@pytest.mark.slow
def test_the_boundary_is_placed_as_by_a_2048_grid_with_under_3_percent_of_its_trajectories(tmp_path):
    grid = {"K": {"min": 0.5, "max": 8, "n": 65}, "d": {"min": 0.02, "max": 0.4, "n": 65}}
    scan = goh(parameters=grid)
    result = scanner.refine(scanner.run(scan), tmp_path / "fine.zarr", boundary=tmp_path / "edge.csv")
    assert scan.size + result.trajectories < 0.03 * 2048**2 * scan.starts.size
    table = pandas.read_csv(tmp_path / "edge.csv")
    for side, exact in (("unstable", lambda d: 2 * prey(d) + 1), ("infeasible", prey)):
        curve = table[table["between"].str.contains(side)]
        # The true curve passes within half a step of the fine grid of every vertex, and none of it is missing.
        assert (exact(curve["d"] - D_STEP / 2) - K_STEP / 2 <= curve["K"]).all()
        assert (exact(curve["d"] + D_STEP / 2) + K_STEP / 2 >= curve["K"]).all()
        heights = np.linspace(0.02, 0.4, 2048)
        inside = heights[(exact(heights) > 0.5) & (exact(heights) < 8)]
        assert np.abs(inside[:, None] - curve["d"].to_numpy()).min(axis=1).max() <= D_STEP
    added = result.dataset
    capacity, death = added["refined_values"].values.T
    stable = (prey(death) < capacity) & (capacity <= 2 * prey(death) + 1)
    assert not (stable & added["refined_verdict"].isin([Verdict.UNSTABLE, Verdict.LOCAL, Verdict.INFEASIBLE])).any()
    assert not (~stable & (added["refined_verdict"] == Verdict.GLOBAL)).any()


@pytest.mark.slow
def test_the_command_makes_a_store_that_every_other_command_reads(cli, tmp_path):
    grid = {"K": {"min": 0.5, "max": 8, "n": 9, "scale": "log"}, "d": {"min": 0.11, "max": 0.31, "n": 7}, "w": [1, 0.5]}
    coarse, fine = tmp_path / "coarse.zarr", tmp_path / "fine.zarr"
    scanner.run(goh(parameters=grid), coarse)
    assert cli("refine", coarse, "-o", fine, "--resolution", 30).code == 0
    table = pandas.read_csv(tmp_path / "fine-boundary.csv")
    hopf = table[table["between"].str.contains("unstable")]
    assert set(hopf["w"]) == {0.5, 1}
    np.testing.assert_allclose(hopf["K"], 2 * prey(hopf["d"], hopf["w"]) + 1 / hopf["w"], rtol=0.06)
    assert "present and matches" in cli("status", fine, "--verify").out
    assert (xarray.open_zarr(fine)["verdict"].values == scanner.open(coarse)["verdict"].values).all()
    for source, curves in ((fine, None), (coarse, tmp_path / "fine-boundary.csv")):
        ax = scanner.plot(source, at={"w": 0.5}, conditions=(), boundary=curves, output=tmp_path / "map.png")
        drawn = np.concatenate([line.get_xydata() for line in ax.lines])
        np.testing.assert_allclose(drawn, table[table["w"] == 0.5][["K", "d"]])
    assert cli("report", fine, "-o", tmp_path / "page.html").code == 0
    assert cli("refine", coarse, "-o", fine, "--resolution", 20).code == 0
    assert len(pandas.read_csv(tmp_path / "fine-boundary.csv")) < len(table)


def test_one_axis_gives_thresholds_for_each_sample(tmp_path):
    scan = goh(parameters={"K": [8, 0.1, 1, 2, 4], "d": {"rows": [0.11, 0.31]}})
    boundary = scanner.refine(scanner.run(scan), tmp_path / "fine.zarr", resolution=500).boundary
    hopf = (boundary.between == Verdict.UNSTABLE).any(axis=1)
    assert boundary.values["d"][hopf].tolist() == [0.11, 0.31]
    np.testing.assert_allclose(boundary.values["K"][hopf], 2 * prey(np.array([0.11, 0.31])) + 1, rtol=0.01)


def test_a_local_band_that_the_grid_missed_is_found_beside_a_subcritical_hopf_point(tmp_path):
    """In r' = r (m + b r^2 - r^4) a stable cycle surrounds the stable origin for -b^2/4 < m < 0."""
    growth = "(m + b*(x**2 + y**2) - (x**2 + y**2)**2)"
    model = {"equations": {"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, "equilibrium": {"x": 0, "y": 0}}
    coarse = scanner.run(
        Scan(model, {"m": {"min": -0.31, "max": 0.2, "n": 3}, "b": [0.18, 0.4]}, {"x": [0.01, 1], "y": 0})
    )
    assert not (coarse["verdict"] == Verdict.LOCAL).any()
    boundary = scanner.refine(coarse, tmp_path / "fine.zarr", resolution=500).boundary
    assert boundary.between.tolist() == [[Verdict.GLOBAL, Verdict.LOCAL], [Verdict.LOCAL, Verdict.UNSTABLE]] * 2
    np.testing.assert_allclose(boundary.values["m"], [-0.0081, 0, -0.04, 0], atol=0.51 / 500)


@pytest.mark.parametrize("thorough", [False, True])
def test_a_point_that_was_only_probed_is_never_called_global(tmp_path, thorough):
    coarse = scanner.run(goh(parameters={"K": {"min": 2.3, "max": 2.35, "n": 2}, "d": 0.2}))
    added = scanner.refine(coarse, tmp_path / "fine.zarr", resolution=3, thorough=thorough).dataset
    assert added["refined_region"].values.tolist() == [Verdict.GLOBAL]
    assert added["refined_verdict"].values.tolist() == [Verdict.GLOBAL if thorough else Verdict.UNDECIDED]


def test_undecided_points_are_tried_again_with_a_larger_budget(tmp_path):
    coarse = scanner.run(goh(parameters={"K": {"rows": [0.3, 1.2, 2]}, "d": 0.2}, solver={"max_steps": 3}))
    assert coarse["verdict"].values.tolist() == [Verdict.INFEASIBLE, Verdict.UNDECIDED, Verdict.UNDECIDED]
    result = scanner.refine(coarse, tmp_path / "fine.zarr", budget=10_000)
    assert (result.retried, result.undecided, result.boundary) == (2, 0, None)
    assert result.dataset["verdict"].values.tolist() == [Verdict.INFEASIBLE, Verdict.GLOBAL, Verdict.GLOBAL]


def test_a_map_of_one_verdict_has_no_boundary(cli, tmp_path):
    scanner.run(goh(parameters={"K": {"min": 1, "max": 1.5, "n": 3}, "d": 0.2}), tmp_path / "coarse.zarr")
    assert "no boundary" in cli("refine", tmp_path / "coarse.zarr", "-o", tmp_path / "fine.zarr").out
    assert cli("plot", tmp_path / "fine.zarr", "-o", tmp_path / "map.png").code == 0


def test_bad_requests_write_nothing(tmp_path):
    store = tmp_path / "coarse.zarr"
    coarse = scanner.run(goh(parameters={"K": {"min": 1, "max": 4, "n": 3}, "d": 0.2}), store).load()
    unfinished = coarse.copy(deep=True)
    unfinished["verdict"][0] = Verdict.PENDING
    for source, options, message in (
        (unfinished, {}, "1 pending point"),
        (coarse.isel(K=slice(2)), {}, "selection"),
        (coarse, {"x": "d"}, "no cells to divide"),
        (coarse, {"budget": 0.5}, "budget"),
        (coarse, {"resolution": 1}, "resolution"),
    ):
        with pytest.raises(InputError, match=message):
            scanner.refine(source, tmp_path / "fine.zarr", **options)
    with pytest.raises(InputError, match="left alone"):
        scanner.refine(store, store)
    assert [path.name for path in tmp_path.iterdir()] == ["coarse.zarr"]
