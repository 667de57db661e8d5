"""What programs and stored files rely on. Add to these pins; never change them."""

import dataclasses
import inspect
import pickle
import re
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import onebit

SIGNATURES = {
    "pdasc": "(Psi, y, *, select='auto', rho=0.95, max_grid=200, max_iter=None, max_support=None, "
    "refit=True, standardize=False, intercept=False, thresholds=None, weights=None, edges=None, "
    "nonnegative=False, real=False, joint=False, threads=None, callback=None)",
    "priors.Sparse": "(chances=None, groups=None)",
    "priors.Smooth": "(shape)",
    "priors.Denoiser": "(function, shape)",
    "priors.Alphabet": "(points)",
    "operators.Cosine": "(shape, rows=None, signs=None)",
    "operators.Fourier": "(shape, rows=None, signs=None)",
    "operators.Hadamard": "(shape, rows=None, signs=None)",
    "decode": "(Psi, y, *, intercept=False, thresholds=None, weights=None, edges=None, "
    "nonnegative=False, real=False, joint=False, threads=None, callback=None)",
    "least_squares": "(Psi, y, *, intercept=False, thresholds=None, weights=None, edges=None, "
    "real=False)",
    "pdas": "(Psi, y, lam, *, x0=None, max_iter=None, weights=None, nonnegative=False, real=False)",
    "lasso_path": "(Psi, y, *, lambdas=None, rho=0.95, max_grid=200, max_iter=None, "
    "max_support=None, standardize=False, intercept=False, weights=None, nonnegative=False, "
    "real=False, threads=None, callback=None)",
    "prepare": "(Psi)",
    "save": "(path, result)",
    "load": "(path)",
    "simulate": "(m, n, s, *, nu=0.0, sigma=0.0, flip=0.0, amplitudes='equal', "
    "nonnegative=False, snapshots=None, edges=None, rng=None)",
    "spectrum": "(y, positions=None, *, count=None, thresholds=None, edges=None, threads=None, "
    "callback=None)",
    "baselines.biht": "(Psi, y, s)",
    "baselines.linear_projection": "(Psi, y, s)",
    "baselines.aop": "(Psi, y, s, flips)",
    "baselines.pbaop": "(Psi, y, s, flips)",
    "plot.estimate": "(result, truth=None, *, ax=None)",
    "plot.path": "(result, *, ax=None)",
    "plot.spectrum": "(result, truth=None, *, ax=None)",
    "sklearn.OneBitClassifier": "(*, fit_intercept=True, class_weight=None, threads=None)",
}
ESTIMATE = "x support converged intercept norm"
FIELDS = {
    "Estimate": ESTIMATE,
    "LeastSquaresResult": f"{ESTIMATE} coef",
    "PdasResult": f"{ESTIMATE} coef lam",
    "PdascResult": f"{ESTIMATE} coef lam path",
    "DecodeResult": f"{ESTIMATE} flip_rate noise flip_probability stderr "
    "inclusion credible_sets flip_rates symbols symbol_chances predictor",
    "Predictor": "spread noise errors centres intercept unit edges flip_rate flip_rates is_complex",
    "LassoPath": "lambdas coefs support_sizes kkt stop_reason converged intercepts",
    "Batch": "results",
    "Progress": "stage step lam support_size problem x",
    "SpectrumResult": "frequencies stderr amplitudes waveform norm noise flip_rate converged",
    "Problem": "Psi y x",
}
WARNINGS = {"OneBitWarning", "ConvergenceWarning", "NoSignalWarning", "RankWarning"}


def test_names():
    functions = {name for name in SIGNATURES if "." not in name}
    assert set(onebit.__all__) >= functions | WARNINGS | {"Prepared", "baselines", "results"}
    names = {name for name, value in vars(onebit).items() if not inspect.ismodule(value)}
    assert {name for name in names if name[0] != "_"} <= set(onebit.__all__)
    assert all(issubclass(getattr(onebit, name), onebit.OneBitWarning) for name in WARNINGS)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    pytest.importorskip(
        {"plot": "matplotlib", "sklearn": "sklearn"}.get(name.split(".")[0], "onebit")
    )
    target = onebit
    for part in name.split("."):
        target = getattr(target, part)
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(target).parameters.values()]
    pinned = re.findall(r"(\w+)(?:=[^,]+)?[,)]", SIGNATURES[name])
    added = [p for p in bare if p.name not in pinned]
    assert all(p.kind is p.KEYWORD_ONLY and p.default is not p.empty for p in added)
    assert str(inspect.Signature([p for p in bare if p.name in pinned])) == SIGNATURES[name]


def test_result_fields():
    classes = {name: getattr(onebit.results, name) for name in onebit.results.__all__}
    assert {
        name: " ".join(f.name for f in dataclasses.fields(c)) for name, c in classes.items()
    } == FIELDS


def test_results_pickle(problem):
    batch = onebit.pdasc(problem.Psi, np.c_[problem.y, -problem.y])
    copy = pickle.loads(pickle.dumps(batch))
    assert_array_equal(copy.x, batch.x)
    assert_array_equal(copy[1].path.coefs.toarray(), batch[1].path.coefs.toarray())


def test_pickles_of_version_0_1_still_open():
    stored = pickle.loads((Path(__file__).parents[1] / "data" / "results-0.1.pickle").read_bytes())
    drawn, batch = stored["problem"], stored["pdasc"]
    assert_allclose(
        onebit.pdasc(stored["prepared"], drawn.y, max_grid=12).x, batch[0].x, atol=1e-10
    )
    assert batch[0].path.coefs.toarray().shape == (len(batch[0].path.lambdas), len(drawn.x))
    for result in (stored["decode"], stored["pdas"], stored["least_squares"], stored["biht"]):
        assert all(field.name in vars(result) for field in dataclasses.fields(result))
        assert result.x @ drawn.x > 0.9
    old = stored["decode"]
    assert_array_equal(np.concatenate(old.credible_sets), np.flatnonzero(old.inclusion))
    assert old.flip_rates == (old.flip_rate, old.flip_rate)
    assert "DecodeResult" in repr(dataclasses.replace(old))


def test_pickles_of_version_0_2_still_open():
    stored = pickle.loads((Path(__file__).parents[1] / "data" / "results-0.2.pickle").read_bytes())
    drawn, path = stored["problem"], stored["path"]
    x, y = drawn.x[:, 0], drawn.y[:, 0]
    assert_allclose(onebit.pdas(stored.pop("prepared"), y, 0.1).coef, stored["pdas"].coef)
    assert {type(item).__name__ for item in [*stored.values(), *stored["pdasc"]]} == set(FIELDS) - {
        "Predictor"
    }
    for item in stored.values():
        assert all(field.name in vars(item) for field in dataclasses.fields(item))
    for name in ("decode", "pdas", "least_squares", "biht"):
        assert stored[name].x @ x > 0.9
    assert ((stored["pdasc"].x * drawn.x).sum(axis=0) > 0.9).all()
    assert_array_equal(np.concatenate(stored["decode"].credible_sets), np.flatnonzero(x))
    assert_allclose(path.intercepts, y.mean() - path.coefs @ drawn.Psi.mean(axis=0), atol=1e-12)
    assert stored["progress"].lam == path.lambdas[0]
    assert_allclose(stored["spectrum"].frequencies, [0.1234], atol=2e-3)


def test_package_ships_its_types_and_version():
    from importlib.metadata import version

    root = Path(onebit.__file__).parent
    assert (root / "py.typed").exists()
    assert all(
        module.with_name(module.name.split(".")[0] + ".pyi").exists()
        for module in root.rglob("*" + EXTENSION_SUFFIXES[0])
        if not module.name.startswith("_cyutility")
    )
    assert onebit.__version__ == version("onebit")


LAYERS = [
    "_kernels _pdas",
    "_sensing",
    "_algorithms",
    "_api _formats baselines cython_api operators priors",
    "_cli _experiments plot sklearn",
]
LEVELS = {name: number for number, names in enumerate(LAYERS) for name in names.split()}
SOURCE = Path(__file__).parents[2] / "src" / "onebit"  # Cython's files are not installed.


def imported(text):
    """The modules that Python or Cython imports, and for ``from`` each name as if it were one."""
    text = re.sub(r"#.*|\bas \w+", "", re.sub(r'(?s)""".*?"""', "", text))
    statement = r"^\s*(?:from +(\S+) +)?c?import +(\([^)]*\)|.*)"
    return [
        f"{module}.{name}" if module else name
        for module, names in re.findall(statement, text, re.MULTILINE)
        for name in re.findall(r"[\w.]+", names)
    ]


def test_imports_are_found():
    text = "cimport a.b as c, d\nfrom e cimport (\n  f,  # x\n  g)\ndef h():\n  from .i import j\n"
    assert imported(text) == ["a.b", "d", "e.f", "e.g", ".i.j"]


@pytest.mark.parametrize("suffix", ["py", "pyi", "pyx", "pxd"])
def test_imports_point_down_the_layers(suffix):
    paths = list(SOURCE.rglob(f"*.{suffix}"))
    assert paths
    for path in paths:
        own = LEVELS.get(path.relative_to(SOURCE).parts[0].partition(".")[0])
        for module in imported(path.read_text("utf-8")):
            assert module[0] != ".", f"{path} has a relative import, which hides its layer"
            if own is not None and module.startswith("onebit."):
                package = module.split(".")[1]
                # Front ends reach the solvers only through the public API.
                is_public = package == "_formats" or package[0] != "_"
                least = own if own == len(LAYERS) - 1 and not is_public else 0
                assert least <= LEVELS.get(package, own) <= own, (path, module)


def test_stored_results_still_predict():
    folder = Path(__file__).parents[1] / "data"
    stored = pickle.loads((folder / "predictors.pickle").read_bytes())
    Psi, y = stored["problem"].Psi, stored["problem"].y[:, 0]
    for result in (stored["decode"], onebit.load(folder / "predictor.npz")):
        assert np.mean((result.predict(Psi) > 0.5) == (y > 0)) > 0.85
    assert_array_equal(np.abs(stored["symbols"].symbols), np.ones((4, 3)))
