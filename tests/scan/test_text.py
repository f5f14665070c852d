import gzip

import pytest

from scanner.errors import InputError
from scanner.scan import Scan

CLEAN = """\
[model]
description = "“Quoted” – and kept"
[model.define]
"g(x)" = "-x"
[model.equations]
x = "g(x) + δ*k"
[parameters]
"δ" = { min = -1, max = 1e-3, n = 3 }
k = -2
[initial]
x = 1
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "scan.toml").write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    assert Scan.load(tmp_path / "scan.toml") == Scan.from_toml(CLEAN)


def test_a_windows_code_page(tmp_path):
    text = CLEAN.replace("δ", "µ")
    (tmp_path / "scan.toml").write_bytes(text.encode("cp1252"))
    assert Scan.load(tmp_path / "scan.toml") == Scan.from_toml(text)


@pytest.mark.parametrize(
    ("plain", "pasted"),
    [('"δ" =', "δ ="), ("-", "−"), (" = ", "\u00a0=\u00a0"), ('"g(x) + δ*k"', "“g(x) + δ·k”"), ('"g(x)" =', "g(x) =")],
)
def test_pasted_characters(plain, pasted):
    assert Scan.from_toml(CLEAN.replace(plain, pasted)) == Scan.from_toml(CLEAN)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04....", "Excel"),
        (gzip.compress(b"[model]"), "gzip"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (bytes(range(128)), "binary"),
        (b"x = " + b"[" * 100_000, "nested too deeply"),
        (b"x = " + b"9" * 100_000, "too many digits"),
    ],
    ids=["zip", "gzip", "cut", "binary", "deep", "long"],
)
def test_other_files_are_named_for_what_they_are(tmp_path, data, message):
    (tmp_path / "scan.toml").write_bytes(data)
    with pytest.raises(InputError, match=message):
        Scan.load(tmp_path / "scan.toml")


def test_a_missing_file_gets_a_suggestion_only_if_one_is_near(tmp_path):
    (tmp_path / "prey.toml").touch()
    for name, hint in [("pray.toml", "'prey.toml'"), ("prey.tml", "'prey.toml'"), ("sir.toml", "Check the name")]:
        with pytest.raises(InputError, match=hint):
            Scan.load(tmp_path / name)
