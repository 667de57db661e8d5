"""`onebit.save` and `onebit.load`."""

import dataclasses
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import onebit
from benchmarks.problems import signs

DRAWN = onebit.simulate(120, 20, 2, sigma=0.1, snapshots=2, rng=0)
PSI, BATCH, Y = DRAWN.Psi, DRAWN.y, DRAWN.y[:, 0]
COMPLEX = PSI + 1j * PSI[::-1]
TONE = np.sign(np.cos(np.arange(64.0)))
RESULTS = {
    "decode": lambda: onebit.decode(PSI, Y, intercept=True),
    "complex": lambda: onebit.decode(COMPLEX, signs(COMPLEX @ DRAWN.x[:, 0]), intercept=True),
    "nothing found": lambda: onebit.decode(PSI, np.ones(120), thresholds=1.0),
    "symbols": lambda: onebit.decode(PSI, BATCH, prior=onebit.priors.Alphabet([-1, 0, 1])),
    "batch": lambda: onebit.decode(PSI, BATCH),
    "empty batch": lambda: onebit.pdasc(PSI, BATCH)[:0],
    "pdasc": lambda: onebit.pdasc(PSI, BATCH, intercept=True),
    "pdas": lambda: onebit.pdas(PSI, Y, 0.1),
    "least_squares": lambda: onebit.least_squares(PSI, Y),
    "baseline": lambda: onebit.baselines.biht(PSI, Y, 2),
    "path": lambda: onebit.lasso_path(PSI, Y),
    "paths": lambda: onebit.lasso_path(PSI, BATCH),
    "spectrum": lambda: onebit.spectrum(TONE),
    "plane": lambda: onebit.spectrum(TONE, np.indices((8, 8)).reshape(2, -1).T, count=1),
    "no tones": lambda: onebit.spectrum(np.ones((8, 2))),
    "problem": lambda: DRAWN,
    "progress": lambda: onebit.results.Progress(
        stage="path", step=1, lam=None, support_size=0, problem=0
    ),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_same(found, expected):
    expected = expected.item() if isinstance(expected, np.generic) else expected
    assert type(found) is type(expected)
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif scipy.sparse.issparse(expected):
        assert_same(found.toarray(), expected.toarray())
    else:
        assert_array_equal(found, expected, strict=True)


@pytest.mark.filterwarnings("ignore::onebit.OneBitWarning")
@pytest.mark.parametrize("name", RESULTS)
def test_every_result_comes_back_whole(name):
    onebit.save("result", result := RESULTS[name]())
    assert_same(onebit.load(Path("result")), result)
    with np.load("result", allow_pickle=False) as stored:
        assert not any(stored[key].dtype.hasobject for key in stored)
    assert os.listdir() == ["result"]


@pytest.mark.parametrize("version", ["0.1", "0.2"])
def test_old_pickles_can_be_converted(version):
    path = Path(__file__).parents[1] / "data" / f"results-{version}.pickle"
    stored = pickle.loads(path.read_bytes())
    for result in filter(dataclasses.is_dataclass, stored.values()):
        onebit.save("a.npz", result)
        assert_same(onebit.load("a.npz"), result)


def test_loaded_result_predicts():
    onebit.save("a.npz", result := onebit.decode(PSI, Y))
    assert_array_equal(onebit.load("a.npz").predict(PSI[:9]), result.predict(PSI[:9]))


def test_loaded_tones_keep_their_periodogram():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    onebit.save("a.npz", result := onebit.spectrum(TONE))
    before, after = (
        onebit.plot.spectrum(shown, ax=ax).lines[0].get_xydata()
        for shown, ax in zip([result, onebit.load("a.npz")], figure.subplots(2), strict=True)
    )
    assert len(before) > 10
    assert_array_equal(after, before)


def edited(result, change_layout=lambda layout: None, **members):
    onebit.save("a.npz", result)
    with np.load("a.npz") as stored:
        arrays = dict(stored)
    layout = json.loads(arrays["onebit_layout"].item())
    change_layout(layout)
    np.savez("a.npz", **arrays | {"onebit_layout": json.dumps(layout)} | members)
    return "a.npz"


def test_file_that_lacks_newer_fields():
    def keep_the_first(layout):
        first = "x support converged intercept norm flip_rate noise flip_probability stderr"
        layout["fields"] = {name: layout["fields"][name] for name in first.split()}

    found = onebit.load(edited(result := onebit.decode(PSI, Y), keep_the_first))
    assert_array_equal(found.x, result.x)
    assert found.flip_rates == (result.flip_rate, result.flip_rate)


def test_newer_files_are_refused():
    result = onebit.pdasc(PSI, Y)
    for options in (
        {"onebit_format": 2},
        {"change_layout": lambda layout: layout["fields"].update(colour=None)},
        {"change_layout": lambda layout: layout.update({"class": "FutureResult"})},
        {"change_layout": lambda layout: layout.update({"class": "dataclass"})},
    ):
        with pytest.raises(ValueError, match=r"a\.npz.*later version of onebit; upgrade"):
            onebit.load(edited(result, **options))


class Marker:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_loading_runs_no_code():
    Path("b.npz").write_bytes(pickle.dumps(Marker()))
    for name in (edited(onebit.pdasc(PSI, Y), x=np.array([Marker()])), "b.npz"):
        with pytest.raises(ValueError, match="pickle"):
            onebit.load(name)
    assert not Path("unpickled").exists()


def test_damage_is_never_silent():
    onebit.save("a.npz", result := onebit.pdas(PSI, Y, 0.1))
    whole, refusals = Path("a.npz").read_bytes(), 0
    for place in range(0, len(whole), 11):
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for content in (whole[:place], flipped):
            Path("a.npz").write_bytes(content)
            try:
                found = onebit.load("a.npz")
            except ValueError:
                refusals += 1
            else:  # A date in the archive, say.
                assert_same(found, result)
    assert refusals > 1.5 * len(whole) / 11

    result = onebit.pdasc(PSI, Y)
    for options in (
        {"path.coefs.indices": result.path.coefs.indices + 20},
        {"change_layout": lambda layout: layout["fields"].pop("x")},
    ):
        with pytest.raises(ValueError, match="damaged"):
            onebit.load(edited(result, **options))


def test_bad_arguments_lose_nothing():
    onebit.save("a.npz", result := onebit.pdas(PSI, Y, 0.1))
    for bad in (result.x, (), None, dataclasses.replace(result, x=np.array([None]))):
        with pytest.raises(TypeError, match=r"^result"):
            onebit.save("a.npz", bad)
    with pytest.raises(TypeError, match="path must be"):
        onebit.save(result, "a.npz")
    assert_same(onebit.load("a.npz"), result)
    np.savez("other.npz", x=result.x)
    with pytest.raises(ValueError, match=r"not written by onebit\.save"):
        onebit.load("other.npz")
    with pytest.raises(FileNotFoundError, match=r"b\.npz"):
        onebit.save("nowhere/b.npz", result)
