"""Follow the README and each page of the manual from top to bottom, in an empty folder with a copy of examples/.

`sh`, `python` and `pycon` blocks are run, and `toml` blocks must parse. A comment on the line above a block changes
that: `<!-- file: NAME -->` saves it under that name, and `<!-- not run: REASON -->` only checks its syntax and options.
"""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import pytest
import typer
from matplotlib import pyplot

import scanner
from scanner.cli import COMMANDS, build_app, invoke

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = ("imports.md", "proofs.md", "results.md", "tutorial.md")
FENCE = re.compile(r"(?:^ *<!-- (file|not run): (.+?) -->\n+)?^( *)```(\w*)\n((?:.*\n)*?)\3```$", re.MULTILINE)
SHELLS = ("sh", "bash")
REFERENCE = runpy.run_path(str(ROOT / "scripts/reference.py"))
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass
class Block:
    language: str
    text: str
    file: str | None
    runs: bool


def blocks_of(page):
    for mark, detail, indent, language, text in FENCE.findall(page.read_text(encoding="utf-8")):
        yield Block(language, re.sub(f"(?m)^{indent}", "", text), detail if mark == "file" else None, not mark)


def commands_of(text):
    return [words for line in text.replace("\\\n", " ").splitlines() if (words := shlex.split(line, comments=True))]


def run_shell(text):
    """Plain `scanner` commands run in this process, which saves each of them seconds of importing."""
    if re.search(r"[$`|;&*]", re.sub(r"\"[^\"$]*\"|'[^']*'|#.*", "", text)) or "<<" in text:
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", text], check=True)
        return
    for words in commands_of(text):
        if words[0] != "scanner":
            subprocess.run(
                " ".join(word if word in "<>>" else shlex.quote(word) for word in words), shell=True, check=True
            )
        elif words[-2:-1] == [">"]:
            with Path(words[-1]).open("w", encoding="utf-8") as file, redirect_stdout(file):
                assert invoke(words[1:-2]) == 0, words
        else:
            assert invoke(words[1:]) == 0, words


def in_its_tier(page):
    return pytest.param(page, marks=[pytest.mark.slow] if page.name in SLOW_PAGES else [])


@pytest.mark.parametrize("page", [in_its_tier(page) for page in PAGES], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    matplotlib.use("agg")
    namespace = {"__name__": "__main__"}
    for block in blocks_of(page):
        assert block.language in (*SHELLS, "python", "pycon", "toml", "csv", "json", "yaml", "text"), block.text
        if block.language == "toml":
            tomllib.loads(block.text)
        if block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            code = compile(block.text, page.name, "exec")
            if block.runs:
                exec(code, namespace)
        elif block.language == "pycon":
            names = {name: getattr(scanner, name) for name in scanner.__all__}
            session = doctest.DocTestParser().get_doctest(block.text, names, page.name, None, None)
            assert doctest.DocTestRunner().run(session).failed == 0, block.text
        elif block.language in SHELLS and block.runs:
            run_shell(block.text)
    pyplot.close("all")


@pages
def test_commands_that_are_only_shown_or_mentioned_have_real_options(page):
    program = typer.main.get_command(build_app())
    shown = [words for block in blocks_of(page) if block.language in SHELLS for words in commands_of(block.text)]
    mentioned = [span.split() for span in re.findall(r"`(scanner [^`\n]+)`", page.read_text(encoding="utf-8"))]
    for words in shown + mentioned:
        if "scanner" not in words[:-1]:
            continue
        name, *rest = words[words.index("scanner") + 1 :]
        if name.islower() and not name.startswith("-"):
            assert name in COMMANDS, words
            known = {"--help", *(flag for option in program.commands[name].params for flag in option.opts)}
            assert {word.partition("=")[0] for word in rest if re.match("--[a-z]", word)} <= known, words


@pages
def test_links_and_images_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", FENCE.sub("", page.read_text(encoding="utf-8"))):
        if "://" in target:
            continue
        file, _, anchor = target.partition("#")
        destination = page.parent / file if file else page
        assert destination.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", destination.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], target


@pytest.mark.parametrize("name", REFERENCE["PAGES"])
def test_the_generated_pages_are_up_to_date(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == REFERENCE["page"](name), "Run scripts/reference.py."


@pytest.mark.slow
def test_each_command_has_examples_in_its_help_and_they_run_in_order(tmp_path, monkeypatch):
    """A file takes precedence over the built-in of its name, so their grid is coarse. Clusters are only parsed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    coarse = {"K": {"min": 0.5, "max": 4, "n": 3}, "d": {"min": 0.2, "max": 0.21, "n": 2}}
    Path("goh-type2").write_text(scanner.Scan("goh-type2", coarse, sampling={"initial": 2}).to_toml(), encoding="utf-8")
    program = typer.main.get_command(build_app())
    for name in COMMANDS:
        examples = re.findall(rf"(?m)^    (scanner {name}\b.*)", REFERENCE["help_of"](name))
        assert examples, name
        for example in examples:
            if re.search("--cluster|--scheduler|submit(?!.*--dry-run)", example):
                program.commands[name].make_context(name, shlex.split(example)[2:])
            else:
                run_shell(example)


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(
        re.findall(r"\]\((.*?)\)", PAGES[0].read_text(encoding="utf-8"))
    )
