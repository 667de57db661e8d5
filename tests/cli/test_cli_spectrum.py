"""From a capture to its tones, with the real solver."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from numpy.testing import assert_allclose, assert_array_equal

from onebit._cli import main, terminal

RATE, TONES = 2e6, np.array([-41e3, 312.5e3])
WAVES = np.exp(2j * np.pi * np.outer(np.arange(3000) / RATE, TONES)) @ [0.5, 1]
PARTS = (WAVES.view(float) + 0.7 * np.random.default_rng(0).standard_normal(6000)).reshape(-1, 2)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (2 * PARTS).round().astype(np.int8).tofile("a.cs8")  # A sixth of the samples are zero.

    def run(arguments):
        assert main(["spectrum", *arguments.split()]) == 0
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in arguments else out

    return run


def assert_finds(found, frequencies):
    assert len(found["frequencies"]) == len(frequencies)
    assert (
        abs(np.subtract(found["frequencies"], frequencies)) < 4 * np.array(found["stderr"])
    ).all()


def test_frequencies_are_in_hertz_where_the_rate_is_known(run):
    found = run("a.cs8 --rate 2M --json")
    assert_finds(found, TONES)
    assert_allclose(found["levels"], [-6, 0], atol=1)
    assert (found["unit"], found["centre_frequency"], found["warnings"]) == ("Hz", None, [])
    assert_finds(run("a.cs8 --json"), TONES / RATE)
    assert_finds(run("--band -100k 100k a.cs8 --rate 2e6 --json"), TONES[:1])
    assert_finds(run("a.cs8 --count 1 --no-whiten --json"), TONES[1:] / RATE)


def test_summary_and_files(run):
    pytest.importorskip("matplotlib")
    pytest.importorskip("sigmf")
    Path("a.cs8").rename("a.sigmf-data")
    fields = {"core:datatype": "ci8", "core:sample_rate": RATE}
    captures = [{"core:sample_start": 0, "core:frequency": 433e6}]
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    for suffix in ("npy", "npz", "mat", "csv"):
        out = run(
            f"a.sigmf-meta --start 1000 -o out.{suffix}" + " --plot p.png" * (suffix == "csv")
        )
    assert "2000 complex samples from sample 1000 of 3000 at 2000000 Hz" in out
    printed = np.loadtxt(out.splitlines()[3:5])
    assert_allclose(printed[:, [0, 3]], np.c_[TONES, 433e6 + TONES], rtol=0, atol=100)
    stored, rows = np.load("out.npz"), np.genfromtxt("out.csv", delimiter=",", names=True)
    for found in (
        np.load("out.npy"),
        rows["frequency"],
        scipy.io.loadmat("out.mat")["frequencies"],
    ):
        assert_array_equal(found.ravel(), stored["frequencies"])
    assert (stored["rate"], stored["centre_frequency"]) == (RATE, 433e6)
    phases = np.exp(2j * np.pi * TONES * 1000 / RATE)
    assert_allclose(np.exp(1j * rows["phase"]), phases, atol=0.25)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_channels_share_their_tones(run):
    scipy.io.wavfile.write("a.wav", int(RATE), PARTS[:1000].astype(np.float32))
    assert_finds(run("a.wav --json -o out.csv"), abs(TONES))
    assert "magnitude_1" in Path("out.csv").read_text()


def test_noise_has_no_tones(run):
    np.save("noise.npy", np.random.default_rng(0).standard_normal(500))
    assert "no tones" in run("noise.npy -o out.csv")
    found = run("noise.npy --json")
    assert found["frequencies"] == []
    assert "pure noise" in found["warnings"][0]


@pytest.mark.parametrize(
    "flags", ["--rate 0", "--rate fast", "--band 2,1", "--band 1", "--start -1", "--format mp3"]
)
def test_malformed_flags(run, flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(f"a.cs8 {flags}")
    assert f"argument {flags.split()[0]}" in capsys.readouterr().err


def test_never_overwrites_the_capture(run, capsys):
    np.save("a.npy", PARTS)
    assert main(["spectrum", "a.npy", "-o", "a.npy"]) == 1
    assert "overwrite the input" in capsys.readouterr().err


def test_progress_bar(run, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "_PATIENCE", 0)
    run("a.cs8")
    assert "====" in screen.getvalue()
    assert screen.getvalue().endswith(" \r")
