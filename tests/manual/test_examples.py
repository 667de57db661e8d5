import math
import re
import runpy
import sys
from pathlib import Path

import pytest

pytest.importorskip("pywt")
pytest.importorskip("matplotlib")


@pytest.fixture
def example(monkeypatch, capsys, tmp_path):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(Path(__file__).parents[2] / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def errors(output):
    return [float(value) for value in re.findall(r"error ([\d.]+)", output)]


@pytest.mark.parametrize("arguments", [("ecg.py", "-m", 2500), ("image.py", "--size", 64)])
def test_real_signals(example, arguments):
    plain, smooth = errors(example(*arguments, "--plot", "picture.png"))
    assert smooth < min(0.25, 0.5 * plain)
    assert Path("picture.png").stat().st_size > 5000


def test_tracking(example):
    alone, tracked = errors(example("tracking.py"))
    assert tracked < 0.7 * alone


def test_symbols(example):
    assert errors(example("symbols.py"))[0] < 0.03


def test_mimo(example):
    (error,) = errors(example("mimo.py", "--antennas", 32, "--pilots", 24, "--paths", 3))
    assert error < 0.15


def test_directions(example):
    output = example("directions.py", "--plot", "picture.png")
    found = [float(angle) for angle in re.findall(r"source at +(-?[\d.]+)", output)]
    assert found == pytest.approx([-40, 8, 14], abs=1)
    assert Path("picture.png").stat().st_size > 5000


def test_gps(example, outside_file):
    recording = outside_file("gps-l1-4mhz-iq.bin")
    output = example("gps.py", recording, "--satellites", 1, 26, 31, "--doppler", 1000)
    found = {int(s): int(d) for s, d in re.findall(r"satellite +(\d+).*delay (\d+)", output)}
    assert found == pytest.approx({26: 3599, 31: 1159}, abs=1)


@pytest.mark.parametrize("options", [(), ("--two-bits",)])
def test_gps_snapshots_show_weak_satellites(example, outside_file, options):
    search = "--satellites", 1, 18, 25, "--doppler", 2750, "--snapshots", 5
    output = example("gps.py", outside_file("gps-l1-4mhz-iq.bin"), *search, *options)
    found = {int(s): int(d) for s, d in re.findall(r"satellite +(\d+).*delay (\d+)", output)[:2]}
    assert found == pytest.approx({18: 2440, 25: 549}, abs=1)


def test_gps_in_coloured_noise(example, outside_file):
    search = "--satellites", 1, 2, 3, 5, 11, 13, 15, 20, 30, "--doppler", 3500, "--milliseconds", 2
    output = example("gps.py", outside_file("gps-l1-12mhz-if.bin"), *search, "--decode")
    found = {int(s): int(d) for s, d in re.findall(r"satellite +(\d+).*delay (\d+)", output)}
    delays = {2: 5328, 5: 5610, 11: 11004, 13: 6006, 15: 9318, 20: 8172, 30: 4722}
    assert found == pytest.approx(delays, abs=6)


@pytest.mark.filterwarnings("ignore::onebit.OneBitWarning")
def test_radar(example, outside_file):
    output = example("radar.py", outside_file("radar-frame.npy"), "--count", 4, "--plot", "map.png")
    echoes = re.findall(r"range +(\S+), Doppler +(\S+),", output)
    for peak in [(1, 0), (-21, 0), (41, -8)]:  # Of the full samples' FFT.
        assert min(math.dist(peak, [*map(float, echo)]) for echo in echoes) < 1
    assert Path("map.png").stat().st_size > 5000
