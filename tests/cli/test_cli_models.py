"""The flags of ``onebit decode`` for pictures and for coloured noise."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_array_equal

import onebit
from onebit._cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("shape", [(216,), (12, 18), (6, 4, 9)])
def test_shape(shape, monkeypatch, capsys):
    figure = pytest.importorskip("matplotlib.figure").Figure
    drawn, save = [], figure.savefig
    monkeypatch.setattr(figure, "savefig", lambda *a, **k: drawn.append(a[0]) or save(*a, **k))
    x = np.sin(3 * np.indices(shape).sum(axis=0) / max(shape)).ravel()
    Psi = np.random.default_rng(0).standard_normal((300, 216))
    np.savez("data.npz", Psi=Psi, y=Psi @ x > 0, true=x)
    flags = f"--shape {'x'.join(map(str, shape))} --truth true -o out.npz --plot p.png"
    assert main(["decode", "data.npz", *flags.split()]) == 0
    assert f"shape      {' x '.join(map(str, shape))}" in capsys.readouterr().out
    found = np.load("out.npz")["x"]
    assert_array_equal(found, onebit.decode(Psi, Psi @ x > 0, prior=onebit.priors.Smooth(shape)).x)
    assert found @ x > 0.95 * np.linalg.norm(x)
    axes = drawn[0].axes[0]
    shown = axes.images[0].get_array() if axes.images else axes.lines[0].get_ydata()
    assert_array_equal(shown, found.reshape(shape)[3] if len(shape) == 3 else found.reshape(shape))
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_shapes_that_do_not_fit(capsys):
    np.savez("data.npz", Psi=np.eye(12), y=np.arange(12) % 2)
    for flags, cause in {
        "--shape 3x5": "--shape 3x5 has 15 entries, but data.npz (Psi) has 12 columns",
        "--shape 3x4 --method pdasc": "--shape does not apply to --method pdasc",
    }.items():
        assert main(["decode", "data.npz", *flags.split()]) == 1
        assert cause in capsys.readouterr().err
    for shape in ("3x", "0x4", "1x2x2x3"):
        with pytest.raises(SystemExit, match="2"):
            main(["decode", "data.npz", "--shape", shape])


def test_warning_of_colour_can_be_followed(capsys):
    def run(flags=""):
        assert main(["decode", "data.npz", "--json", *flags.split()]) == 0
        return json.loads(capsys.readouterr().out)

    drawn = onebit.simulate(2000, 50, 3, rng=0)
    noise = scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(1).standard_normal(2000))
    np.savez("data.npz", Psi=drawn.Psi, y=(y := drawn.Psi @ drawn.x + noise > 0))
    (warning,) = run()["warnings"]
    assert "pass --whiten" in warning
    assert not run("--no-whiten")["warnings"]
    found, expected = run("--whiten"), onebit.decode(drawn.Psi, y, whiten=True)
    assert (found["warnings"], found["support"]) == ([], np.flatnonzero(drawn.x).tolist())
    assert_array_equal(found["values"], expected.x[expected.support])
