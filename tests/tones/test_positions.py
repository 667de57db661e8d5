"""`spectrum` with a band, with times as people have them, and on several axes."""

import datetime
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit
from benchmarks.problems import complex_normal, signs
from benchmarks.recordings import circular_array, plane_tones, range_doppler, sparse_survey
from benchmarks.reference import error
from benchmarks.tone_problems import observe, tones

CLOCK = observe(np.random.default_rng(0), np.arange(600), [0.1234], np.ones(1), 10, real=True)
START = np.datetime64("2024-03-31T00:55", "ns")


def assert_finds(result, frequencies):
    assert result.frequencies.shape == np.shape(frequencies)
    assert (np.abs(result.frequencies - frequencies) < 4 * result.stderr).all()


def assert_consistent(result, positions):
    """The waveform must be the sum of the tones that are returned."""
    places, found = (a.reshape(len(a), -1) for a in (positions, result.frequencies))
    total = np.exp(2j * np.pi * places @ found.T) @ result.amplitudes
    assert_allclose(
        result.waveform, total if result.waveform.dtype == complex else total.real, atol=1e-7
    )


@pytest.mark.parametrize("band", [(0, 5), (2.7, 2.8), (-3, 3)])
def test_band_reaches_what_the_default_does_not(band):
    for y, days, frequencies in map(sparse_survey, range(3)):
        assert_finds(onebit.spectrum(y, days, band=band), frequencies)


def test_nothing_found_says_where_it_looked():
    y, days, _ = sparse_survey(0)
    top = 4 / np.median(np.diff(days))
    with pytest.warns(onebit.NoSignalWarning, match=f"0 to {top:.4g} .*band="):
        onebit.spectrum(y, days)
    with pytest.warns(onebit.NoSignalWarning, match="1 to 2 "):
        onebit.spectrum(y, days, band=(1, 2))


@pytest.mark.parametrize("real", [False, True])
def test_narrow_band_at_a_great_height(real):
    rng = np.random.default_rng(0)
    scene = observe(rng, rng.uniform(0, 1e6, 400), [29.94601], np.ones(1), 5, real=real)
    assert_finds(onebit.spectrum(scene.y, scene.positions, band=(29.94, 29.95)), [29.94601])


@pytest.mark.parametrize(
    ("real", "band", "expected"),
    [
        (False, (0, 1), [0.11, 0.7]),
        (False, (2.6, 2.8), [2.7]),
        (True, (0.5, 1), [0.7, 0.89]),
        (True, (-0.2, 0), [-0.11]),
        (True, (-0.5, 0.5), [0.11, 0.3]),
    ],
)
def test_band_chooses_the_alias(real, band, expected):
    scene = tones(0, positions=np.arange(7, 263), frequencies=[0.11, -0.3], real=real)
    result = onebit.spectrum(scene.y, scene.positions, band=band)
    assert_finds(result, expected)
    assert_consistent(result, scene.positions)
    if len(expected) == 2:
        assert error(result.waveform, scene.signal) < 0.2


def test_band_that_holds_aliases_says_so():
    with pytest.warns(onebit.OneBitWarning, match="several aliases"):
        assert_finds(onebit.spectrum(CLOCK.y, band=(0, 3)), [0.1234])


@pytest.mark.parametrize("count", [None, 1])
def test_strong_tone_outside_the_band_puts_no_harmonic_inside(count):
    scene = tones(0, 15, 1024, frequencies=[0.04, 0.1531], sizes=[1, 0.2], real=True)
    assert_finds(onebit.spectrum(scene.y, band=(0.1, 0.22), count=count), [0.1531])


def test_count_in_an_empty_band():
    with pytest.warns(onebit.NoSignalWarning):
        found = onebit.spectrum(CLOCK.y, band=(0.3, 0.33), count=3).frequencies
    assert len(found) == 3
    assert 0.3 <= found.min() < found.max() <= 0.33


@pytest.mark.parametrize("rate", [1e3, 44100, 1e6, 2.4e6, 4e6])
def test_unix_seconds(rate):
    result = onebit.spectrum(CLOCK.y, 1.7e9 + CLOCK.positions / rate)
    assert_finds(result, [0.1234 * rate])
    assert error(result.waveform, CLOCK.signal) < 0.1


def test_unix_seconds_with_gaps():
    kept = np.random.default_rng(0).permutation(np.r_[:250, 400:600])[:350]
    assert_finds(onebit.spectrum(CLOCK.y[kept], 1.7e9 + kept / 1.3e6), [0.1234 * 1.3e6])


@pytest.mark.parametrize("days", [np.arange(600) / 24, np.sort(sparse_survey(0)[1])])
def test_rounding_that_destroyed_the_times_is_named(days):
    with warnings.catch_warnings(record=True, action="always") as caught:
        onebit.spectrum(CLOCK.y[: len(days)], (2.4e6 + days).astype(np.float32), band=(0, 2))
    assert any("rounded to steps of 0.25" in str(one.message) for one in caught)
    with pytest.raises(ValueError, match="rounding"):
        onebit.spectrum(CLOCK.y, (1.7e9 + CLOCK.positions / 1e3).astype(np.float32))


def assert_are_seconds(times, step):
    result, plain = onebit.spectrum(CLOCK.y, times), onebit.spectrum(CLOCK.y)
    assert_allclose(result.frequencies * step, plain.frequencies, rtol=2e-5)
    assert_allclose(result.amplitudes, plain.amplitudes, rtol=1e-2)


@pytest.mark.parametrize(("unit", "step"), [("ns", 1e-6), ("us", 1 / 44100), ("D", 86400)])
def test_numpy_and_python_times(unit, step):
    durations = np.rint(1e9 * step * CLOCK.positions).astype("timedelta64[ns]")
    for times in ((START + durations).astype(f"M8[{unit}]"), durations.astype(f"m8[{unit}]")):
        assert_are_seconds(times, step)
        if unit != "ns":
            assert_are_seconds(times.tolist(), step)


@pytest.mark.parametrize("zone", [None, datetime.timezone(datetime.timedelta(hours=2))])
def test_pandas_times(zone):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range(START, periods=600, freq="2s", tz=zone)
    for times in (index, pandas.Series(index), list(index), index - index[9]):
        assert_are_seconds(times, 2)
    assert_are_seconds(pandas.period_range("2024", periods=600, freq="h"), 3600)
    with pytest.raises(ValueError, match="missing time"):
        onebit.spectrum(CLOCK.y, index.where(CLOCK.positions != 5))


def test_range_doppler_matches_the_yardstick():
    errors = []
    for y, positions, frequencies, waveform in map(range_doppler, range(6)):
        result = onebit.spectrum(y, positions)
        assert_finds(result, frequencies[np.argsort(frequencies[:, 0])])
        assert_consistent(result, positions)
        errors.append([error(w, waveform) for w in (result.waveform, plane_tones(y, (32, 32))[0])])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.05 * theirs


@pytest.mark.parametrize("antennas", [4, 5, 6, 7, 8])
@pytest.mark.parametrize("band", [None, (-1.1, 1.1)])
def test_circular_array(antennas, band):
    y, positions, _ = circular_array(0, 200, antennas)
    ((east, north),) = onebit.spectrum(y, positions, band=band).frequencies
    assert np.degrees(np.arctan2(north, east)) % 360 == pytest.approx(200, abs=2)


_rng = np.random.default_rng(0)
_grid = np.argwhere(np.ones((20, 14)))
LAYOUTS = {
    "unlike units": (_grid * [1e-6, 40] + [3, -7], [1e6, 1 / 40]),
    "holes": (_rng.permutation(_grid)[:200], 1),
    "hexagonal": (_grid @ [[1, 0], [0.5, 0.75**0.5]], 1),
    "one even axis": (np.c_[_grid[:, 0], np.tile(_rng.uniform(0, 14, 14), 20)], 1),
    "anywhere": (_rng.uniform(0, 16, (280, 2)), 1),
    "cube": (np.argwhere(np.ones((8, 7, 6))), 1),
    "cloud": (_rng.uniform(0, 6, (300, 3)), 1),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("real", [False, True])
def test_layouts(name, real):
    (positions, scale), rng = LAYOUTS[name], np.random.default_rng(0)
    frequencies = np.array([[0.1, -0.32, 0.2], [0.37, 0.15, -0.1]])[:, : positions.shape[1]] * scale
    signal = np.exp(2j * np.pi * positions @ frequencies.T) @ [1, 0.7j]
    y = signs(signal + 0.4 * complex_normal(rng, len(positions)))
    result = onebit.spectrum(y.real if real else y, positions, count=2)
    assert_finds(result, frequencies)
    assert_consistent(result, positions)


def test_band_in_a_plane():
    y, positions, frequencies, _ = range_doppler(0)
    inside = frequencies[frequencies[:, 0] > 0] % 1
    result = onebit.spectrum(y, positions, band=[(0, 0.5), (0, 1)])
    assert_finds(result, inside[np.argsort(inside[:, 0])])


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"band": 0.3}, ValueError, "must be a pair"),
        ({"band": [(0, 1), (0, 1)]}, ValueError, "must be a pair"),
        ({"band": (0.3, 0.1)}, ValueError, "low below high"),
        ({"band": (0, np.inf)}, ValueError, "infinity"),
        ({"band": (0, 1j)}, TypeError, "real"),
        ({"band": (0, 1e9), "positions": np.sqrt(CLOCK.positions)}, ValueError, "narrow it"),
        ({"positions": np.ones((600, 4))}, ValueError, "at most 3 columns"),
        ({"positions": np.ones((2, 600))}, ValueError, r"np.transpose\(positions"),
        ({"positions": np.outer(range(600), [1, 0.3])}, ValueError, "on a line"),
        ({"positions": np.argwhere(np.ones((20, 30, 1)))}, ValueError, "in a plane"),
        ({"y": np.ones((20, 14)), "positions": _grid}, ValueError, "np.ravel"),
        ({"positions": np.arange(600).astype("m8[M]")}, TypeError, "no length in seconds"),
        ({"positions": np.full(600, "NaT", "M8[s]")}, ValueError, "missing time"),
    ],
)
def test_bad_input(arguments, kind, message):
    with pytest.raises(kind, match=message):
        onebit.spectrum(**{"y": CLOCK.y} | arguments)
