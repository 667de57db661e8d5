"""`spectrum` against the truth, an oracle and MUSIC."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit
from benchmarks.problems import complex_normal, signs
from benchmarks.reference import error
from benchmarks.tone_problems import (
    close_pair,
    misses,
    music,
    observe,
    oracle,
    sources,
    steering,
    tones,
)

statistical = pytest.mark.filterwarnings("ignore:a tone fits about as well")


def found_in(scene, **options):
    """Return the result, after checking that it has the scene's frequencies and no others."""
    result = onebit.spectrum(scene.y, scene.positions, **options)
    assert len(result.frequencies) == len(scene.frequencies)
    assert (misses(result.frequencies, scene.frequencies) < 4 * result.stderr).all()
    assert (result.stderr < 0.2 / np.ptp(scene.positions)).all()
    assert result.converged
    return result


@statistical
@pytest.mark.parametrize(
    ("snr", "ratio", "share"), [(0, 1.25, 0.75), (10, 1.15, 0.9), (30, 1.15, 0.9)]
)
def test_matches_the_oracle(snr, ratio, share):
    errors, right, covered = [], [], []
    for scene in (tones(seed, snr) for seed in range(30)):
        result = onebit.spectrum(scene.y)
        errors.append([error(w, scene.signal) for w in (result.waveform, oracle(scene))])
        right.append(len(result.frequencies) == 3)
        covered += list(misses(result.frequencies, scene.frequencies) < 1.96 * result.stderr)
    ours, best = np.mean(errors, axis=0)
    assert 0.9 * best < ours < ratio * best
    assert np.mean(right) >= share
    assert 0.85 < np.mean(covered) < 1  # Three standard errors of 90 intervals.


def test_resolves_tones_within_a_bin():
    resolved = 0
    for scene in map(close_pair, range(24)):
        found = onebit.spectrum(scene.y).frequencies
        resolved += len(found) == 2 and np.abs(found - scene.frequencies).max() < 0.35 / 256
    assert resolved > 12


@pytest.mark.parametrize("positions", [range(8), [0, 0.9, 2.3, 3.1, 4.75, 6.2, 8.4]])
def test_directions_match_music(positions):
    scenes = [sources(seed, positions) for seed in range(12)]
    ours = [found_in(scene).frequencies - scene.frequencies for scene in scenes]
    theirs = [music(scene) - scene.frequencies for scene in scenes]
    assert np.linalg.norm(ours) < 1.05 * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    "scene",
    [
        sources(0, degrees=[16], snapshots=600, snr=30),
        sources(0, snapshots=600, snr=30, steady=True),
        sources(0, [0, 1, 4, 6], 400, degrees=[-50, -20, 5, 30, 60], snr=20),
    ],
    ids=["one clean source", "not Gaussian", "more sources than antennas"],
)
def test_many_snapshots(scene):
    found_in(scene)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("count", [1, 2])
def test_harmonics_and_products_of_clean_bits_are_not_tones(real, count):
    for seed in range(3):
        found_in(tones(seed, np.inf, 512, count, real=real))


def test_a_tone_that_could_be_its_image_says_so():
    """Without noise, signs see only the phase, which a weak tone and its image move alike."""
    scene = tones(0, np.inf, 1024, frequencies=[0.1234, 0.1871], sizes=[1, 0.04])
    with pytest.warns(onebit.OneBitWarning, match="distant frequency"):
        result = onebit.spectrum(scene.y)
    assert result.stderr.min() < 0.1 / 1024
    assert result.stderr.max() > 6 / 1024


@pytest.mark.parametrize("frequencies", [[-0.4999, 0.0], [-0.497, 0.4985], [-0.004, 0.004]])
def test_complex_band_wraps_around(frequencies):
    found = found_in(tones(0, 5, frequencies=frequencies, sizes=[1, 0.8])).frequencies
    assert -0.5 <= found[0] < found[1] < 0.5


@pytest.mark.parametrize("edge", [0, 0.002, 0.498, 0.5])
def test_real_tones_at_the_ends_of_the_band(edge):
    scene = observe(
        np.random.default_rng(0), np.arange(256), [edge, 0.21], np.ones(2), 8, real=True
    )
    result = onebit.spectrum(scene.y > 0)
    assert_allclose(result.frequencies, np.sort(scene.frequencies), atol=0.4 / 256)
    assert 0 <= result.frequencies[0] < result.frequencies[1] <= 0.5
    assert error(result.waveform, scene.signal) < 0.2


_rng = np.random.default_rng(0)
POSITIONS = {
    "sparse integers": _rng.choice(5000, 200, replace=False),
    "random": _rng.uniform(-300, 300, 200),
    "jittered": np.arange(256) + _rng.uniform(-0.01, 0.01, 256),
    "repeated": np.tile(np.arange(128), 2),
    "a gap": np.r_[0:128, 300:428],
}


@pytest.mark.parametrize("name", POSITIONS)
@pytest.mark.parametrize("real", [False, True])
def test_positions(name, real):
    scene = tones(0, 15, count=2, positions=POSITIONS[name], real=real)
    result = found_in(scene)
    assert np.abs(result.frequencies).max() < 0.5
    synthesis = steering(scene.positions, result.frequencies) @ result.amplitudes
    assert_allclose(result.waveform, synthesis.real if real else synthesis, atol=1e-10)
    assert error(result.waveform, scene.signal) < 0.2


@pytest.mark.parametrize(("unit", "start"), [(1e-9, 0), (-0.37, 12.5), (1e-3, 1.7e9), (100, 2**62)])
def test_unit_origin_and_order_do_not_matter(unit, start):
    y, order = tones(0).y, np.random.default_rng(0).permutation(256)
    plain, moved = onebit.spectrum(y), onebit.spectrum(y[order], start + unit * order)
    assert_allclose(np.sort(moved.frequencies * unit), plain.frequencies, atol=2e-6)
    assert_allclose(moved.waveform, plain.waveform[order], atol=1e-3)


def test_noise_and_flips_are_learnt():
    result = found_in(tones(0, 15, 4096, flip=0.1))
    assert result.flip_rate == pytest.approx(0.1, abs=0.02)
    assert result.noise == pytest.approx(10 ** (-15 / 20), rel=0.2)
    assert result.norm is None


@pytest.mark.parametrize("edges", [None, [0.8], [-1, 0, 1], np.linspace(-3, 3, 63)])
@pytest.mark.parametrize("dither", [0, 1])
@pytest.mark.parametrize("real", [False, True])
def test_thresholds_and_edges_reveal_the_size(edges, dither, real):
    scene = tones(0, 15, 512, real=real)
    thresholds = dither * complex_normal(np.random.default_rng(1), 512) + 0.7 * (edges is None)
    thresholds = thresholds.real if real else thresholds
    values = scene.heard - thresholds
    y = signs(values) if edges is None else 1.0 * np.digitize(values.view(float), edges)
    given = thresholds if thresholds.any() else None
    result = found_in(scene._replace(y=y.view(values.dtype)), thresholds=given, edges=edges)
    miss = np.linalg.norm(result.norm * result.amplitudes - scene.amplitudes)
    assert miss < 0.25 * np.linalg.norm(scene.amplitudes)
    assert result.norm == pytest.approx(np.linalg.norm(scene.signal), rel=0.12)


def test_snapshots_have_their_own_amplitudes_and_norms():
    scene, edges = sources(0, range(32), 10, snr=20), np.linspace(-2, 2, 15)
    y = (1.0 * np.digitize(scene.heard.view(float), edges)).view(complex)
    result = found_in(scene._replace(y=y), edges=edges)
    assert_allclose(np.linalg.norm(result.waveform, axis=0), 1)
    assert_allclose(result.norm * result.amplitudes, scene.amplitudes, atol=0.15)


def test_thresholds_that_were_not_applied_give_no_norm():
    with pytest.warns(onebit.NoSignalWarning, match="norm is NaN"):
        result = found_in(tones(0), thresholds=np.random.default_rng(1).standard_normal(256))
    assert np.isnan(result.norm)


def test_long_record_finds_a_tone_that_its_thinned_start_cannot():
    found_in(tones(0, 0, 40_000, sizes=[1, 0.7, 0.045]))


def test_count():
    scene = tones(0, 10, sizes=[1, 0.5, 0.9])
    assert_allclose(
        onebit.spectrum(scene.y, count=2).frequencies, scene.frequencies[::2], atol=1e-3
    )
    found_in(scene, count=3)
    with warnings.catch_warnings(action="ignore", category=onebit.OneBitWarning):
        spare = onebit.spectrum(scene.y, count=5)
    assert len(spare.frequencies) == 5
    assert misses(scene.frequencies, spare.frequencies).max() < 1e-3


@pytest.mark.parametrize("shape", [(256,), (8, 200), (5,)])
@pytest.mark.parametrize("real", [False, True])
def test_noise_has_no_tones(shape, real):
    for seed in range(5):
        y = signs(complex_normal(np.random.default_rng(seed), *shape))
        with pytest.warns(onebit.NoSignalWarning):
            result = onebit.spectrum(y.real if real else y)
        assert result.amplitudes.shape == (0, *shape[1:])
        assert result.waveform.shape == shape
        assert not result.waveform.any()
    with pytest.warns(onebit.NoSignalWarning):
        assert len(onebit.spectrum(y, count=1).frequencies) == 1
