import runpy
import sys
from pathlib import Path

import pytest

import scanner

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_script_shows_each_finding(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["findings.py", "-o", str(tmp_path), "--thin", "8"])
    runpy.run_path(str(ROOT / "scripts" / "findings.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "theorem_6 holds nowhere" in printed
    assert "never together: (L1 < r1*k1/(2*a1)) and (4*(r1 + b1*k1) < a1)" in printed
    assert "example_3_2 is contradicted" in printed
    assert "drawn_inwards (S2 <= 1, from starts in 1 < S2 < 2) is refuted" in printed
    drawn = {path.name for path in tmp_path.glob("*.png")}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures" / "findings").glob("*.png")}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_each_example_is_a_valid_scan(path, caplog):
    assert scanner.Scan.load(path).size > 1
    assert not caplog.records


def test_the_hook_example_finds_the_textbook_level():
    results = runpy.run_path(str(ROOT / "examples" / "hook.py"))["results"].sel(damping=1)
    assert results.derived.to_numpy() == pytest.approx([1.5, 0.5, 1])
    assert results.safe_level.item() == pytest.approx(2.3045, rel=0.02)
