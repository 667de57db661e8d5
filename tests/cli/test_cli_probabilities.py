"""What the command line says of inclusion, credible sets and flip rates."""

import json

import numpy as np
import pytest
import scipy.io

from benchmarks.problems import one_sided_flips
from onebit._cli import main


@pytest.fixture
def data(tmp_path):
    """Columns 0 and 50 are the same, and 30% of the +1 bits are lost."""
    Psi, y, _, _ = one_sided_flips(0, 0.3)
    np.savez(tmp_path / "data.npz", Psi=np.c_[Psi, Psi[:, 0]], y=y)
    return str(tmp_path / "data.npz")


def test_summaries(data, capsys):
    assert main(["decode", data, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["credible_sets"] == [[0, 50], [1], [2], [3]]
    assert facts["inclusion"] == pytest.approx([1, 1, 1], abs=0.01)
    assert facts["flip_rates"] == pytest.approx([0.3, 0], abs=0.05)
    assert main(["decode", data]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "one of 0 50" in text
    assert "of +1" in text


@pytest.mark.parametrize(
    ("suffix", "load"),
    [
        ("npz", np.load),
        ("mat", scipy.io.loadmat),
        ("csv", lambda path: np.genfromtxt(path, delimiter=",", names=True)),
    ],
)
def test_files(data, tmp_path, suffix, load):
    assert main(["decode", data, "-o", str(tmp_path / f"out.{suffix}")]) == 0
    stored = load(tmp_path / f"out.{suffix}")
    assert stored["credible_set"].ravel().tolist() == [1, 2, 3, 4, *[0] * 46, 1]
    assert stored["inclusion"].ravel()[[0, 1, 50]] == pytest.approx([0.5, 1, 0.5], abs=0.1)
