"""Reports, opened in a real browser with no network."""

import os
import shutil

import numpy as np
import pytest

import scanner
from scanner import Scan
from scanner.store import Store

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
GRID = {"K": {"min": 1, "max": 5, "n": 9}, "d": {"min": 0.1, "max": 0.3, "n": 5}, "w": [0.25, 1]}
HOSTILE = "</script><img src=x onerror=alert(1)>{{ 7*7 }}<!--"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("there is no chromium on PATH")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS, chromium_sandbox=not as_root)


@pytest.fixture
def visit(browser, tmp_path):
    """Open the report of some results. It must ask for nothing else and raise no error."""
    page, path, complaints = browser.new_page(offline=True), tmp_path / "report.html", []
    page.on("pageerror", complaints.append)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request.url))

    def open_report(results):
        page.goto(scanner.write_report(results, path).as_uri())
        return page

    yield open_report
    page.close()
    assert complaints == []


def goh(parameters, model="goh-type2", **tables):
    return scanner.run(Scan(model, parameters, **{"sampling": {"initial": 2}, **tables}))


def tip_at(page, across, up):
    """The tooltip at these shares of the way across and up the map."""
    box = page.evaluate("box")
    x, y = box["left"] + across * (box["right"] - box["left"]), box["bottom"] - up * (box["bottom"] - box["top"])
    page.hover("#map", position={"x": x, "y": y})
    return page.inner_text("#tip")


def show_every_view(page):
    pictures = set()
    for index in range(page.locator("select[aria-label=Show] option").count()):
        page.get_by_label("Show").select_option(index=index)
        pictures.add(page.evaluate("canvas.toDataURL()"))
    return pictures


@pytest.mark.slow
def test_the_page_leads_with_findings_and_its_map_answers_the_pointer(visit):
    results = goh(GRID, {"use": "goh-type2", "conditions": {"guess": "K < 3"}})
    page = visit(results)
    assert page.locator("h2").first.inner_text() == "Findings"
    prey = results["d"] / (0.5 - results["w"] * results["d"])
    wrong = int(((results["K"] > 2 * prey + 1 / results["w"]) & (results["K"] < 3)).sum())
    assert f"contradicted at {wrong} of them" in page.inner_text("#findings .warning >> nth=-1")
    assert page.locator("#model mfrac").first.bounding_box()["height"] > 25
    assert "not confirmed" not in page.inner_text("#witnesses")
    assert tip_at(page, 0.5, 0.5).startswith("K = 3, d = 0.2, w = 0.25\nverdict: global")
    page.get_by_label("w", exact=True).select_option("1")
    tip = tip_at(page, 0.5, 0.51)
    assert tip.startswith("K = 3, d = 0.2, w = 1\nverdict: unstable")
    assert f"spectral abscissa: {float(results['spectral_abscissa'].sel(K=3, w=1).isel(d=2)):.4g}" in tip
    assert len(show_every_view(page)) == 7
    assert Scan.from_toml(page.text_content("#scan-file")) == scanner.store.scan_of(results)


def test_users_text_stays_text(visit):
    model = {"use": "goh-type2", "name": HOSTILE, "description": HOSTILE, "conditions": {HOSTILE: "K < 3"}}
    page = visit(goh(GRID, model))
    assert page.inner_text("h1") == HOSTILE
    assert HOSTILE in tip_at(page, 0.5, 0.5)
    assert page.locator("img").count() == 0


@pytest.mark.slow
def test_samples_one_axis_and_starts_each_have_a_map(visit):
    rows = goh({"K": {"rows": [1, 3, 5]}, "d": {"rows": [0.1, 0.2, 0.3]}})
    assert tip_at(visit(rows), 0.5, 0.5).startswith("sample = 1, K = 3, d = 0.2\nverdict: unstable")
    line = visit(goh({"K": GRID["K"], "d": 0.2}))
    assert tip_at(line, 0.05, 0.5).startswith("K = 1\nverdict: global")
    assert len(show_every_view(line)) == 7
    starts = visit(goh({"K": 2, "d": 0.2}, initial={"H": [1, 2, 3], "P": [1, 2, 3]}))
    assert tip_at(starts, 0.9, 0.1).startswith("H_init = 3, P_init = 1\noutcome: converged")


def test_a_point_without_trajectories_has_a_picture(visit):
    page = visit(goh({"K": 2, "d": 0.2}, output={"keep": "points"}))
    assert "At the one point scanned, the equilibrium is globally stable" in page.inner_text("#findings")
    assert page.locator("#maps img").evaluate("image => image.naturalWidth") > 500


@pytest.mark.slow
def test_a_large_unfinished_store_gives_a_small_page(visit, tmp_path):
    axes = {name: {"min": 0.1, "max": 1, "n": size} for name, size in (("K", 150), ("d", 140), ("w", 9), ("e", 8))}
    Store.create(tmp_path / "big.zarr", Scan("goh-type2", axes, output={"keep": "points"}), 1).write_skeleton()
    results = scanner.open(tmp_path / "big.zarr")
    noise = np.random.default_rng(0).random(results["verdict"].shape)
    page = visit(results.assign(basin_fraction=results["basin_fraction"].copy(data=noise)))
    assert (tmp_path / "report.html").stat().st_size < 10**7
    assert "100% of its points are pending" in page.inner_text("#findings")
    assert "verdict: pending" in tip_at(page, 0.5, 0.5)


def test_the_command_wants_a_web_page(cli, tmp_path):
    scanner.run(Scan("goh-type2", {"K": 2, "d": 0.2}), tmp_path / "one.zarr")
    assert cli("report", tmp_path / "one.zarr", "-o", tmp_path / "page.pdf").code == 2
    assert cli("report", tmp_path / "one.zarr", "-o", tmp_path / "page.html").code == 0
    assert "<math" in (tmp_path / "page.html").read_text(encoding="utf-8")
