"""The API reference holds every public name, and the docstrings describe every part of each."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import onebit

for module in ("matplotlib", "sklearn"):
    pytest.importorskip(module)

MODULES = [onebit, onebit.baselines, onebit.operators, onebit.plot, onebit.priors]
MODULES += [onebit.results, onebit.sklearn]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


def described(target, section):
    """The names that have a description under a heading of the docstring."""
    block = re.search(rf"^{section}\n-+\n((?:.+\n)+)", inspect.getdoc(target) + "\n", re.MULTILINE)
    entries = re.findall(r"^(\w[\w, ]*?)(?: : .*)?\n +\S", block[1] if block else "", re.MULTILINE)
    return sorted(name for entry in entries for name in entry.split(", "))


def test_the_reference_shows_each_public_name_once():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    shown = re.findall(r"^::: (\S+)$", page, re.MULTILINE)
    for name in PUBLIC:
        module = name.rpartition(".")[0]
        assert shown.count(name) + shown.count(module) == 1, name


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_and_fields_are_described(name):
    target = PUBLIC[name]
    assert target.__doc__
    if dataclasses.is_dataclass(target):
        assert described(target, "Attributes") == sorted(inspect.get_annotations(target))
    elif inspect.isfunction(target) or hasattr(target, "fit"):
        assert described(target, "Parameters") == sorted(inspect.signature(target).parameters)


def test_the_fitted_classifier_is_described():
    problem = onebit.simulate(200, 10, 2, rng=0)
    model = onebit.sklearn.OneBitClassifier().fit(problem.Psi, problem.y)
    fitted = {name for name in vars(model) if name.endswith("_")} - {"n_features_in_"}
    assert described(type(model), "Attributes") == sorted(fitted)
    assert described(model.fit, "Parameters") == sorted(inspect.signature(model.fit).parameters)
