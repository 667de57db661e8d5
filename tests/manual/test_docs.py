"""The code in the README, the manual and the docstrings runs, and their links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

import onebit
from onebit._cli import main

for module in ("dask", "matplotlib", "sklearn"):
    pytest.importorskip(module)

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_docstrings():
    modules = [
        importlib.import_module(m.name) for m in pkgutil.walk_packages(onebit.__path__, "onebit.")
    ]
    results = [doctest.testmod(module) for module in [onebit, *modules]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


@pytest.mark.filterwarnings("ignore:.*raise max_iter")  # The MATLAB page announces it.
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for command in re.findall(r"^onebit ((?:decode|demo|spectrum) .*)", code, re.MULTILINE):
            assert main(shlex.split(command, comments=True)) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
