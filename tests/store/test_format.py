"""The store format is a promise: its reference page is true, and a store of every earlier format still opens."""

import re
import shutil
from pathlib import Path

import pytest

import scanner
from scanner.store import Store, scan_of, status_of, verify
from scanner.variables import VARIABLES


def test_the_reference_page_has_every_variable_as_declared():
    page = (Path(__file__).parents[2] / "docs/store.md").read_text(encoding="utf-8")
    section = page.partition("## Variables")[2].partition("## Attributes")[0]
    expected = []
    for variable in VARIABLES:
        dims = ["point", *["start"] * (variable.per == "trajectory"), *(f"`{dim}`" for dim in variable.dims)]
        meaning = variable.meaning[0].upper() + variable.meaning[1:]
        if variable.categories:
            meaning += ": " + ", ".join(f"{code:d} `{code.name.lower()}`" for code in variable.categories if code)
        expected.append(f"| `{variable.name}` | {', '.join(dims)} | {variable.dtype} | {meaning} |")
    assert re.findall(r"^\| `.*", section, re.MULTILINE) == expected


@pytest.mark.filterwarnings("error")
def test_a_store_of_format_1_opens(tmp_path):
    """The archive is never made again. It is goh-type2 at d = 0.2, where the stable region is 2/3 < K <= 7/3."""
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    results = scanner.open(tmp_path).load()
    meanings = results.verdict.flag_meanings.split()
    assert [meanings[code] for code in results.verdict.sel(K=[0.5, 1.5, 4]).values] == [
        "infeasible",
        "global",
        "unstable",
    ]
    assert results.equilibrium.sel(K=1.5, state="H") == pytest.approx(2 / 3)
    assert scan_of(results).model.states == ("H", "P")
    assert scanner.compare(results).to_dict()["conditions"]["hopf"]["confirmed"] == 1
    assert status_of(Store.open(tmp_path)).complete
    assert verify(Store.open(tmp_path)).files == ()
