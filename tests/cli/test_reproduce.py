"""The small experiments. CI runs them all, by ``onebit reproduce --quick``."""

import numpy as np
import pytest

from onebit._cli import main
from onebit._experiments import EXPERIMENTS

for module in ("matplotlib", "pywt", "tqdm"):
    pytest.importorskip(module)


def test_least_squares_errors_are_about_a_tenth_and_depend_on_the_seed_alone(tmp_path):
    tables = []
    for names, seed in [
        (["least-squares"], "1"),
        (["path", "least-squares"], "1"),
        (["least-squares"], "2"),
    ]:
        assert (
            main(["reproduce", *names, "--reps", "4", "--seed", seed, "--out", str(tmp_path)]) == 0
        )
        tables.append((tmp_path / "least-squares.csv").read_text())
    assert tables[0] == tables[1] != tables[2]
    rows = np.genfromtxt(tmp_path / "least-squares.csv", delimiter=",", names=True)
    assert len(rows) == 33
    assert 0.08 < rows["error"].mean() < 0.13


def test_an_interrupted_run_keeps_what_is_finished(tmp_path, monkeypatch):
    def interrupted(study):
        raise KeyboardInterrupt

    monkeypatch.setitem(EXPERIMENTS, "support", interrupted)
    assert main(["reproduce", "path", "support", "--out", str(tmp_path)]) == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["path.csv", "path.md", "path.png"]


def test_unknown_experiment(tmp_path, capsys):
    assert main(["reproduce", "path", "table9", "--out", str(tmp_path)]) == 1
    assert "choose from path" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
