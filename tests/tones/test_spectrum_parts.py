"""The manners of `spectrum`, its picture, and its arithmetic against direct sums."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

import onebit
from benchmarks.recordings import range_doppler
from benchmarks.tone_problems import sources, steering, tones
from onebit._algorithms.tones.atoms import Atoms
from onebit._algorithms.tones.band import aperture_of
from onebit._algorithms.tones.periodogram import Periodogram
from onebit._algorithms.tones.posterior import Posterior, Sites, inverses

SCENE = tones(0)
SCENE.y.flags.writeable = SCENE.positions.flags.writeable = False


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"y": []}, ValueError, "must have shape"),
        ({"y": np.ones((4, 4, 4))}, ValueError, "must have shape"),
        ({"y": SCENE.y[None]}, ValueError, "np.ravel"),
        ({"y": SCENE.heard}, ValueError, "must be bits"),
        ({"y": [1, -1, np.nan]}, ValueError, "NaN"),
        ({"y": np.ones((5, 8)), "positions": range(8)}, ValueError, "np.transpose"),
        ({"positions": range(255)}, ValueError, "one number for each row"),
        ({"positions": np.ones(256)}, ValueError, "all equal"),
        ({"positions": np.full(256, np.inf)}, ValueError, "infinity"),
        ({"positions": 1j * SCENE.positions}, TypeError, "must be real"),
        ({"positions": np.r_[:255, 1e12]}, ValueError, "too many frequencies"),
        ({"count": 0}, ValueError, "count must be between 1"),
        ({"count": 500}, ValueError, "count must be between 1"),
        ({"count": 2.0}, TypeError, "integer"),
        ({"thresholds": np.ones(5)}, ValueError, "thresholds has shape"),
        ({"thresholds": True}, TypeError, "levels"),
        ({"y": SCENE.y.real, "thresholds": 1j}, TypeError, "real thresholds"),
        ({"edges": [0, 1]}, ValueError, "np.digitize"),
        ({"edges": [1, 0]}, ValueError, "rising"),
        ({"threads": 0}, ValueError, "threads"),
        ({"callback": 3}, TypeError, "callable"),
    ],
)
def test_bad_input(arguments, kind, message):
    with pytest.raises(kind, match=message):
        onebit.spectrum(**{"y": SCENE.y} | arguments)


def test_equal_bits():
    with pytest.warns(onebit.NoSignalWarning, match="all bits"):
        assert not len(onebit.spectrum(np.ones(50)).frequencies)


def test_one_column_and_any_threads_give_the_same_and_it_pickles():
    plain, column = onebit.spectrum(SCENE.y), onebit.spectrum(SCENE.y[:, None], threads=1)
    copy = pickle.loads(pickle.dumps(column))
    assert_array_equal(copy.amplitudes, plain.amplitudes[:, None])
    assert_array_equal(copy.waveform, plain.waveform[:, None])
    assert repr(copy) == repr(plain)


@pytest.mark.parametrize("count", [None, 2])
@pytest.mark.parametrize("last", [1, 4, 9])
def test_callback_stops_the_search(last, count):
    seen = []

    def callback(progress):
        seen.append(progress.step)
        return progress.step == last

    result = onebit.spectrum(sources(0).y, count=count, callback=callback)
    assert seen == list(range(1, last + 1))
    assert not result.converged
    assert np.isfinite(result.waveform).all()


def test_interrupt_passes_through():
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        onebit.spectrum(SCENE.y, callback=interrupt)


def test_plot_draws_the_tones_over_the_periodogram():
    figure, result = pytest.importorskip("matplotlib.figure"), onebit.spectrum(SCENE.y)
    ax = onebit.plot.spectrum(result, SCENE.frequencies, ax=figure.Figure().subplots())
    frequencies, levels = ax.lines[0].get_data()
    sums = SCENE.y @ steering(SCENE.positions, -frequencies)
    assert_allclose(10 ** (levels / 10), np.abs(sums) ** 2 / (2 * 256**2), atol=1e-10)
    assert_allclose(ax.containers[0][0].get_xdata().astype(float), result.frequencies)
    with pytest.raises(TypeError, match="from spectrum"):
        onebit.plot.spectrum(SCENE.y)


@pytest.mark.parametrize("band", [None, [(0, 1), (-0.5, 0.5)]])
def test_plot_draws_a_plane(band):
    figure, (y, positions, truth, _) = pytest.importorskip("matplotlib.figure"), range_doppler(0)
    result = onebit.spectrum(y, positions, band=band)
    ax = onebit.plot.spectrum(result, truth, ax=figure.Figure().subplots())
    mesh, circles = ax.collections[:2]
    assert_allclose(circles.get_offsets(), result.frequencies)
    row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    strongest = result.frequencies[abs(result.amplitudes).argmax()]
    assert_allclose(mesh.get_coordinates()[row, column], strongest, atol=0.5 / 32)
    assert repr(result).count("(") == 1 + len(truth)
    with pytest.raises(ValueError, match="2 columns"):
        onebit.plot.spectrum(result, truth.ravel())


@pytest.mark.parametrize(
    ("positions", "highest"),
    [
        ([0, 1, 4, 9], 0.5),
        ([10, 16, 25], 1 / 6),
        ([0.3, 0.1, 0.6], 5),
        ([0, 1, 1 + 2**0.5, 1 + 2**0.5 + np.pi], 2**1.5),
    ],
)
def test_band(positions, highest):
    aperture = aperture_of(np.array(positions, float)[:, None], True)
    assert aperture.searched.high / aperture.span == pytest.approx(highest)


@pytest.mark.parametrize("size", [3, 40])
def test_inverses(size):
    roots = np.random.default_rng(0).standard_normal((2, size, 2 * size))
    matrices = roots @ roots.transpose(0, 2, 1)
    inverse, log_det = inverses(matrices)
    assert_allclose(inverse @ matrices, [np.eye(size)] * 2, atol=1e-9)
    assert log_det == pytest.approx(np.log(np.linalg.eigvalsh(matrices)).sum())


def test_periodogram_off_a_lattice():
    rng = np.random.default_rng(0)
    aperture = aperture_of(rng.uniform(0, 50, (40, 1)), True)
    periodogram, values = (
        Periodogram(aperture),
        steering(aperture.times[:, 0], [17.3, -150.0]).T.copy(),
    )
    direct = (np.abs(values @ steering(aperture.times[:, 0], -periodogram.axes[0])) ** 2).sum(
        axis=0
    )
    assert_allclose(periodogram(values.view(float)), direct, atol=0.05 * direct.max())


@pytest.mark.parametrize("is_complex", [False, True])
def test_steps_climb_to_the_peak_of_a_gaussian_likelihood(is_complex):
    """Sites of unit precision are unquantised samples, whose likelihood has a closed form."""
    scene = sources(0, snapshots=30, degrees=[10, 22], snr=5)
    samples = np.ascontiguousarray(scene.heard.T if is_complex else scene.heard.T.real).view(float)
    aperture = aperture_of(np.arange(8.0)[:, None], is_complex)

    def log_likelihood(parameters):
        waves = np.exp(parameters[2:] / 2) * steering(aperture.times[:, 0], parameters[:2])
        rows = np.vstack([waves.T, 1j * waves.T]).copy()
        rows = rows.view(float) if is_complex else rows.real
        return multivariate_normal(cov=rows.T @ rows + np.eye(rows.shape[1])).logpdf(samples).sum()

    frequencies, powers = 7 * scene.frequencies + [-0.1, 0.2], np.ones(2)
    for _ in range(200):
        sites = Sites(np.ones_like(samples), samples)
        posterior = Posterior(Atoms(aperture, frequencies[:, None], 30), powers, sites, 0.5)
        frequencies, powers = frequencies + posterior.shifts[:, 0], powers * posterior.growths
    peak = np.r_[frequencies, np.log(powers)]
    slopes = [log_likelihood(peak + h) - log_likelihood(peak - h) for h in 1e-5 * np.eye(4)]
    assert_allclose(np.divide(slopes, 2e-5), 0, atol=1e-3)
