"""`spectrum` where the noise is not white, harmonics meet a tone, or a converter is off centre."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, freqz, lfilter

import onebit
from benchmarks.problems import complex_normal, signs
from benchmarks.recordings import (
    lines_over_floor,
    sigma_delta,
    sleep_diary,
    tone_near_quarter_rate,
    tones_in_filtered_noise,
)
from benchmarks.tone_problems import misses, steering, tones
from onebit._algorithms.tones.smoothing import smoothed

statistical = pytest.mark.filterwarnings("ignore::onebit.OneBitWarning")


@statistical
@pytest.mark.parametrize(("band", "m"), [(0.3, 2048), (0.1, 1024), (0.6, 1024)])
def test_filtered_noise_against_the_running_median(band, m):
    false, ours, theirs = 0, 0, 0
    for seed in range(20):
        y, _, truth = tones_in_filtered_noise(seed, (0.05, 0.12), band, m)
        is_true = misses(onebit.spectrum(y).frequencies, truth) < 1 / m
        false, ours = false + np.sum(~is_true), ours + is_true.sum()
        theirs += np.sum(misses(lines_over_floor(y), truth) < 1 / m)
    assert false <= 2
    assert ours >= theirs


@statistical
def test_whiten_false_takes_humps_for_tones():
    y = tones_in_filtered_noise(0, (), 0.2, 1024)[0]
    with pytest.warns(onebit.NoSignalWarning, match="not flat.*whiten=False"):
        onebit.spectrum(y)
    assert len(onebit.spectrum(y, whiten=False).frequencies) > 2
    with pytest.raises(TypeError, match="True or False"):
        onebit.spectrum(y, whiten="yes")


@statistical
def test_errors_noise_and_flips_allow_for_the_floor():
    """One tone is in the noise and one above it. White errors would be equal, and both wrong."""
    truth, scores, results = np.array([0.03, 0.31]), [], []
    for seed in range(25):
        y = tones_in_filtered_noise(seed, truth, 0.2, 2048, size=0.6)[0]
        results.append(onebit.spectrum(y, count=2))
        scores.append((results[-1].frequencies - truth) / results[-1].stderr)
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.4)
    assert np.mean([r.stderr[0] / r.stderr[1] for r in results]) > 2
    assert np.mean([r.noise for r in results]) == pytest.approx(1 / 0.6, rel=0.15)
    assert max(r.flip_rate for r in results) < 0.08


@pytest.mark.parametrize("shape", [(1500, 1), (300, 8), (48, 48)])
def test_complex_coloured_noise_in_snapshots_and_planes(shape):
    rng, is_plane = np.random.default_rng(0), shape[0] == shape[1]
    noise = lfilter(*butter(3, 0.3), complex_normal(rng, shape[0] + 50, shape[1]), axis=0)[50:]
    positions = np.argwhere(np.ones(shape)) if is_plane else np.arange(shape[0])[:, None]
    truth = np.array([[0.3, -0.2]])[:, : positions.shape[1]]
    tone = 0.2 * np.exp(2j * np.pi * positions @ truth.T)
    result = onebit.spectrum(signs(tone + noise.reshape(len(tone), -1) / noise.std()), positions)
    assert result.frequencies.size == truth.size
    assert (np.abs(result.frequencies - truth) < 4 * result.stderr).all()


@pytest.mark.parametrize("whiten", [None, True])
def test_white_noise_in_bursts_keeps_its_tones(whiten):
    positions = np.r_[:100, 700:800, 1900:2000]
    scene = tones(0, 5, positions=positions, frequencies=[-0.2, 0.13], sizes=[1, 0.6])
    found = onebit.spectrum(scene.y, positions, whiten=whiten).frequencies
    assert_allclose(found, scene.frequencies, atol=1e-4)


@pytest.mark.parametrize(("count", "bins", "snr"), [(3, 1.5, 20), (7, 3, 10)])
def test_a_cluster_of_tones_is_not_taken_for_noise(count, bins, snr):
    scene = tones(0, snr, 1024, frequencies=0.1 + bins * np.arange(count) / 1024)
    found = onebit.spectrum(scene.y).frequencies
    assert misses(scene.frequencies, found).max() < 0.2 / 1024
    assert_allclose(found, onebit.spectrum(scene.y, whiten=False).frequencies)


def test_smoothing_follows_a_filter_and_ignores_lines():
    rng = np.random.default_rng(0)
    truth = 0.01 + np.abs(freqz(*butter(4, 0.3), 4096)[1]) ** 2
    cells = truth * rng.exponential(size=4096)
    cells[[300, 3000]] *= 1e4
    floor = smoothed(cells, np.ones(4096), 1, 1.0, [False])
    assert np.abs(np.log(floor.levels / truth)).mean() < 0.12
    assert_allclose(floor.levels[[300, 3000]], truth[[300, 3000]], rtol=0.3)
    assert floor.colour > 100
    assert smoothed(cells / truth, np.ones(4096), 1, 1.0, [False]).colour < 3


@pytest.mark.parametrize(
    ("m", "frequencies", "sizes"),
    [
        (8192, (0.0021, 0.00523), (0.004, 0.4)),
        (4096, (0.0017, 0.0043), (0.6, 0.006)),  # A comparator's harmonic would be in the band.
        (8192, (0.0021, 0.00523), (0.0005, 0.05)),  # Neither shows above white noise.
    ],
)
def test_sigma_delta(m, frequencies, sizes):
    result = onebit.spectrum(sigma_delta(m, frequencies, sizes)[0], band=(0, 1 / 64))
    assert_allclose(result.frequencies, frequencies, atol=0.1 / m)
    assert_allclose(
        abs(result.amplitudes) / abs(result.amplitudes).max(),
        np.divide(sizes, max(sizes)),
        rtol=0.1,
    )
    assert result.flip_rate < 1e-4


@statistical
@pytest.mark.parametrize("count", [3, 4])
def test_gps_windows_have_only_the_lines_of_the_whole(outside_file, count):
    y = np.fromfile(outside_file("gps-l1-12mhz-if.bin"), np.int8) > 0
    found = np.concatenate([onebit.spectrum(window).frequencies for window in y.reshape(count, -1)])
    assert len(found) >= 4
    assert misses(found, lines_over_floor(y)).max() < 1 / 12000


@statistical
@pytest.mark.parametrize("snr", [20, 50])
def test_intervals_cover_near_a_quarter_of_the_rate(snr):
    covered = []
    for y, _, truth in (tone_near_quarter_rate(seed, snr, 512) for seed in range(25)):
        result = onebit.spectrum(y)
        covered += list(abs(result.frequencies - truth) < 1.96 * result.stderr)
        assert result.stderr.min() < 0.3 / 512
    assert np.mean(covered) >= 0.88


@statistical
def test_wandering_edges_warn():
    y, hours, daily = sleep_diary(0)
    with pytest.warns(onebit.ModelWarning, match="independent"):
        result = onebit.spectrum(y, hours)
    assert len(result.frequencies) <= 3
    assert (abs(result.frequencies - daily) < 3 * result.stderr).any()


@pytest.mark.parametrize(("levels", "size"), [(16, 1), (1024, 30), (65536, 3000)])
@pytest.mark.parametrize("real", [False, True])
def test_unipolar_converter(levels, size, real):
    scene, edges = tones(0, 30, 512, real=real), np.arange(levels - 1) + 0.5
    middle = levels / 2 * (1 if real else 1 + 1j)
    y = (1.0 * np.digitize((middle + size * scene.heard).view(float), edges)).view(scene.y.dtype)
    result = onebit.spectrum(y, edges=edges)
    assert_allclose(result.frequencies, np.sort([0, *scene.frequencies]), atol=0.02 / 512)
    miss = result.norm * result.waveform - middle - size * scene.signal
    assert np.linalg.norm(miss) < 7 * np.hypot(size * scene.noise, 12**-0.5)
    total = steering(scene.positions, result.frequencies) @ result.amplitudes
    assert_allclose(result.waveform, total.real if real else total, atol=1e-10)
    counted = onebit.spectrum(y, edges=edges, count=3)
    assert_allclose(counted.frequencies, scene.frequencies, atol=0.02 / 512)


def test_zeros_that_make_a_tone_warn():
    scene = tones(0, -5, 1024, count=1, real=True)
    with pytest.warns(onebit.ModelWarning, match="exactly zero"):
        onebit.spectrum(scene.y * (np.random.default_rng(0).random(1024) > 0.3))
    assert len(onebit.spectrum(1 * (scene.y > 0)).frequencies) == 1


@statistical
def test_real_thresholds_on_both_parts_warn():
    scene, levels = tones(0, 15, 512), np.random.default_rng(1).standard_normal(512)
    with pytest.warns(onebit.ModelWarning, match=r"1 \+ 1j"):
        onebit.spectrum(signs(scene.heard - (1 + 1j) * levels), thresholds=levels)


def test_real_thresholds_on_real_parts_do_not():
    scene, levels = tones(0, 15, 512), np.random.default_rng(1).standard_normal(512)
    assert len(onebit.spectrum(signs(scene.heard - levels), thresholds=levels).frequencies) == 3
