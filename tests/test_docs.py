"""Runs the `bash` and `python` blocks of each page, in order, in one folder."""

import glob
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import daenkit
from daenkit.results.format import VARIABLES

from support import FILTERS, MODELS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(bash|python)\n(.*?)^```", re.M | re.S)
STATEMENT = re.compile(r"cat > (\S+) <<'?(\w+)'?\n(.*?\n)\2\n|([^\n]*)\n", re.S)


def name_of(page):
    return str(page.relative_to(ROOT))


def run_shell(block, cli):
    """In this process, since starting Python would take longer than most of the commands."""
    for file, _, text, line in STATEMENT.findall(block.replace("\\\n", " ")):
        if file:
            Path(file).write_text(text)
        elif words := shlex.split(line, comments=True):
            program, *rest = [
                match for word in words for match in sorted(glob.glob(word)) or [word]
            ]
            if program == "python":
                runpy.run_path(*rest, run_name="__main__")
                continue
            if program == "cc":
                if not shutil.which("cc"):
                    pytest.skip("there is no C compiler here")
                subprocess.run(words, check=True)
                continue
            assert program in ("daenkit", "scripts/daenkit"), line
            done = cli(shlex.join(rest))
            assert done.status == 0, (line, done.err)
            assert "has no effect" not in done.err, line


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name_of
)
def test_the_examples_of_a_page_run(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, name_of(page), "exec"), names)
        else:
            run_shell(block, cli)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_the_navigation_lists_every_page(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    listed = re.findall(r"\S+\.md$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.M)
    assert page == PAGES[0] or page.relative_to(ROOT / "docs").as_posix() in listed


def test_the_python_reference_has_each_exported_name_once():
    fill = runpy.run_path(ROOT / "scripts/mkdocs_hooks/exports.py")["on_page_markdown"]
    page = fill((ROOT / "docs/api.md").read_text("utf-8"))
    assert sorted(re.findall(r"^::: daenkit\.(\w+)$", page, re.M)) == sorted(daenkit.__all__)


def test_each_exported_name_has_a_docstring_of_its_own():
    def is_described(thing):
        # A dataclass without a docstring is given its signature as one.
        return thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}(")

    assert [name for name in daenkit.__all__ if not is_described(getattr(daenkit, name))] == []


def test_the_format_page_names_every_variable():
    text = (ROOT / "docs/result-format.md").read_text("utf-8")
    assert [name for name in VARIABLES if f"`{name}`" not in text] == []


def test_every_released_model_and_filter_is_described():
    released = (ROOT / "tests/released/surface.txt").read_text().splitlines()
    methods = "".join(page.read_text("utf-8") for page in (ROOT / "docs/methods").iterdir())
    models = (ROOT / "docs/models.md").read_text("utf-8")
    for group, names, text in (("filter", FILTERS, methods), ("model", MODELS, models)):
        for name in (name for name in names if f"option {group}={name}" in released):
            assert re.search(rf"\b{name}\b", text), name
