"""Weak columns, converters off centre, coloured noise, uneven weights, and checks of the model."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from operators import Products
from scipy.fft import idct
from scipy.signal import lfilter
from scipy.special import ndtr

import onebit
from benchmarks import field, problems
from benchmarks.problems import complex_normal, noisy_bits, signs, sparse_signal, unit
from benchmarks.reference import error
from onebit._sensing.filtered import Filter

SOLVERS = [onebit.decode, onebit.pdasc]


@pytest.mark.parametrize("gain", [1e-2, 1e-3, 1e-8, 1e-16])
def test_a_stop_band_costs_nothing(gain):
    errors = []
    for seed in range(4):
        (Psi, y, x), open_band = field.stop_band(seed, gain), field.stop_band(seed, 0)[0]
        errors.append([error(onebit.decode(matrix, y), x) for matrix in (Psi, open_band)])
    assert np.mean(errors, axis=0) @ [1, -1.15] < 0


def test_each_engine_leaves_short_columns_alone(engine):
    Psi, y, x = field.stop_band(0, 1e-4, 600, 300, 6)
    assert error(onebit.decode(Psi, y, standardize=False), x) < 0.08
    assert error(onebit.decode(Psi, y, standardize=True), x) > 1


def test_a_column_of_rounding_error_is_not_amplified():
    pytest.importorskip("pywt")
    Psi, y, x = field.balanced_masks(0, 16, 800)
    zeroed = onebit.decode(Psi * (np.arange(256) > 0), y)
    assert error(onebit.decode(Psi, y), x) < 1.05 * error(zeroed, x)


@pytest.mark.parametrize("nu", [0, 0.8])
def test_a_weak_entry_on_a_short_column_is_found(nu):
    rng, x = np.random.default_rng(0), np.zeros(200)
    x[[10, 50, 150]] = 1, -1, 0.15
    Psi = lfilter([1], [1, -nu], rng.standard_normal((800, 200)))
    y, lengths = noisy_bits(rng, Psi @ x, 0.05, 0), np.repeat([1, 1e-6], 100)
    assert_array_equal(onebit.decode(Psi * lengths, y).support, [10, 50, 150])


@pytest.mark.filterwarnings("ignore::onebit.ConvergenceWarning")
def test_a_blur_in_a_wavelet_basis():
    pytest.importorskip("pywt")
    Psi, y, x = field.camera(64, 4, 0, blur=1.5, wavelet="haar")
    result = onebit.decode(Psi, y)
    assert error(result, x) < error(onebit.pdasc(Psi, y), x)
    assert np.mean(np.abs(result.x - x)[result.support] < 1.96 * result.stderr) > 0.85


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("converter", [(16, 2, 0.3), (1024, 30, 1), (65536, 8000, 80)])
def test_shifting_the_edges_changes_only_the_intercept(solver, converter):
    (Psi, y, x, edges), (levels, size, noise) = field.converter(0, *converter), converter
    first, second = (solver(Psi, y, edges=edges + s, intercept=True) for s in (0, 1000 * size))
    assert_allclose(second.x, first.x, atol=1e-6)
    assert second.norm == pytest.approx(first.norm, rel=1e-6)
    assert second.intercept - first.intercept == pytest.approx(1000 * size, abs=1e-3 * noise)
    assert error(first, x) < 0.25 * noise / size
    assert abs(first.norm - size) < 0.2 * noise
    assert abs(first.intercept - levels / 2) < 0.2 * noise
    if solver is onebit.decode:
        assert first.noise == pytest.approx(noise / size, rel=0.15)


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("times", [None, np.array([0, 1, 1, 3, 4, 4, 4, 5, 8])])
def test_a_filter_is_a_convolution_and_has_its_transpose(width, times):
    rng = np.random.default_rng(0)
    taps = rng.standard_normal(4 * width).view(complex if width == 2 else float)
    along, identity = Filter(taps, 1, times), np.eye(9 * width)
    assert_allclose(along.transposed(identity), along.apply(identity).T, atol=1e-14)
    if times is None:
        assert_allclose(along.apply(identity[None, 3 * width]).view(taps.dtype)[0, 2:6], taps)


def echoes(seed, count, is_complex=False):
    Psi, y, x = field.echoes(seed, count, chips=700, delays=150)
    if not is_complex:
        return Psi, y, x
    noise = lfilter(0.5 * 1j ** np.arange(4), 1, complex_normal(np.random.default_rng(seed), 2800))
    Psi = Psi * 1j ** np.arange(2800)[:, None]
    return Psi, signs(Psi @ (1j * x) + noise), x


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", ["array", "complex", "sparse", "operator"])
def test_whitening_finds_the_echoes_and_nothing_else(solver, kind):
    convert = {"sparse": scipy.sparse.csr_array, "operator": Products}.get(kind, np.asarray)
    Psi, y, x = echoes(0, 3, kind == "complex")
    with pytest.warns(onebit.OneBitWarning) as caught:
        solver(convert(Psi), y)
    assert any(w.category is onebit.ModelWarning and "whiten" in str(w.message) for w in caught)
    assert_array_equal(solver(convert(Psi), y, whiten=True).support, np.flatnonzero(x))


@pytest.mark.parametrize("solver", SOLVERS)
def test_whitened_noise_is_no_signal(solver):
    with pytest.warns(onebit.NoSignalWarning):
        solver(*echoes(0, 0)[:2], whiten=True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_whitening_composes_with_offsets_and_missing_bits(solver):
    rng, (Psi, _, x) = np.random.default_rng(0), echoes(0, 2)
    noise, levels = lfilter(np.full(4, 0.5), 1, rng.standard_normal(2800)), rng.normal(size=2800)
    y, is_present = Psi @ (2 * x) + noise + 0.4 > 0.5 * levels, rng.random(2800) < 0.9
    options = {"intercept": True, "thresholds": 0.5 * levels, "weights": is_present}
    result = solver(Psi, y, whiten=True, **options)
    assert_array_equal(result.support, np.flatnonzero(x))
    assert (result.norm, result.intercept) == pytest.approx((0.5**0.5, 0.4), abs=0.15)


@pytest.mark.parametrize("solver", SOLVERS)
def test_whitening_gains_on_white_rows_and_changes_nothing_in_white_noise(solver, problem):
    rng = np.random.default_rng(0)
    Psi, X = rng.standard_normal((2000, 100)), problems.signals(rng, 100, 4, 6)
    Y = Psi @ X + lfilter([1], [1, -0.9], rng.standard_normal((2000, 6)), axis=0) > 0
    told, untold = (np.linalg.norm(solver(Psi, Y, whiten=w).x - X) for w in (True, False))
    assert told < 0.8 * untold
    assert_array_equal(*(solver(problem.Psi, problem.y, whiten=w).x for w in (True, False)))


def test_problems_that_obey_the_model_seldom_warn():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(200):
            size = [(64, 128, 3), (300, 100, 5), (600, 500, 8), (1000, 30, 30)][seed % 4]
            drawn = onebit.simulate(*size, sigma=seed % 3 / 2, flip=seed % 5 / 40, rng=seed)
            onebit.decode(drawn.Psi, drawn.y)
    assert sum(w.category is onebit.ModelWarning for w in caught) <= 2


def test_rows_sorted_by_their_bits_are_not_colour():
    drawn = onebit.simulate(1000, 300, 3, sigma=1, rng=0)
    order = np.argsort(drawn.y)
    for solver in SOLVERS:
        assert_array_equal(solver(drawn.Psi[order], drawn.y[order]).support, drawn.x.nonzero()[0])


@pytest.mark.parametrize("edges", [None, [-1, 0, 1]])
def test_known_noise_is_used_and_wrong_noise_is_noticed(edges):
    drawn = onebit.simulate(800, 100, 4, sigma=0.6, flip=0.05, edges=edges, rng=0)
    result = onebit.decode(drawn.Psi, drawn.y, edges=edges, noise=0.6, flip_rate=0.05)
    assert (result.noise, result.flip_rate, result.flip_rates) == (0.6, 0.05, (0.05, 0.05))
    assert error(result, drawn.x) < 2 * np.linalg.norm(result.stderr)
    vague = onebit.decode(drawn.Psi, drawn.y, edges=edges, noise=2)
    assert vague.stderr.mean() > 1.2 * result.stderr.mean()
    with pytest.warns(onebit.OneBitWarning) as caught:
        onebit.decode(drawn.Psi, drawn.y, edges=edges, noise=0.2, flip_rate=0.001)
    assert any("less predictable" in str(w.message) for w in caught)


def miscalibration(chances, outcomes):
    """The mean gap between claimed and observed frequencies, over ten ranges of chances."""
    bins = np.minimum(10 * chances.ravel(), 9).astype(int)
    return np.abs(np.bincount(bins, chances.ravel() - outcomes.ravel())).sum() / chances.size


@pytest.mark.parametrize("size", [(150, 300, 5), (1000, 500, 5), (1000, 500, 150)])
def test_predictions_are_calibrated(size):
    (m, n, s), pairs = size, []
    for seed in range(10):
        drawn = onebit.simulate(
            m + 2000, n, s, sigma=0.2, flip=0.03, amplitudes="gaussian", rng=seed
        )
        result = pickle.loads(pickle.dumps(onebit.decode(drawn.Psi[:m], drawn.y[:m])))
        pairs.append([result.predict(drawn.Psi[m:]), drawn.y[m:] > 0])
    assert miscalibration(*np.hstack(pairs)) < 0.02


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, Products, onebit.prepare])
def test_predictions_of_complex_codes_with_offsets(kind):
    rng, edges = np.random.default_rng(0), np.array([9, 10, 10.5, 12])
    Psi, x = 1 + complex_normal(rng, 3000, 20), sparse_signal(rng, 20, 3, complex)
    levels = complex_normal(rng, 3000)
    values = (2 * Psi @ x + 10 + 9j - levels).view(float)
    codes = np.digitize(values + 0.4 * rng.standard_normal(6000), edges).astype(float).view(complex)
    result = onebit.decode(Psi, codes, edges=edges, thresholds=levels, intercept=True)
    exact = np.diff(ndtr((edges - values[:, None]) / 0.4), prepend=0, append=1).reshape(-1, 2, 5)
    found = result.predict(kind(Psi), levels)
    assert_allclose(found.sum(axis=2), 1)
    assert np.abs(found - exact).mean() < 0.01


def test_a_long_row_does_not_remove_the_doubt_in_x(problem):
    result = onebit.decode(problem.Psi, problem.y, flip_rate=0.02)
    row = np.zeros(500)
    row[result.support[:2]] = result.x[result.support[1::-1]] * [1, -1]
    assert abs(result.predict([1e6 * (row + 1e-3 * result.x)])[0] - 0.5) < 0.1


def test_noise_predicts_its_frequencies_and_bad_rows_are_refused(problem):
    with pytest.warns(onebit.NoSignalWarning):
        result = onebit.decode(problem.Psi, np.arange(300) % 5 == 0, intercept=True)
    assert_allclose(result.predict(problem.Psi), 0.2, atol=0.01)
    for arguments, words in [
        ([problem.Psi[:, :9]], "9 columns"),
        ([problem.Psi * np.nan], "NaN"),
        ([problem.Psi, 0.5], "length is unknown"),
    ]:
        with pytest.raises(ValueError, match=words):
            result.predict(*arguments)


def test_uneven_weights_hide_no_signal_and_make_none():
    are_true = []
    for seed in range(8):
        drawn = onebit.simulate(500, 1000, 5, sigma=0.1, flip=0.02, rng=seed)
        weights = np.random.default_rng(seed + 100).lognormal(0, 1.5, 500)
        result = onebit.decode(drawn.Psi, drawn.y, weights=weights / weights.mean())
        are_true.extend(drawn.x[result.support] != 0)
    assert sum(are_true) >= 0.9 * 40
    assert np.mean(are_true) >= 0.95


@pytest.mark.filterwarnings("ignore::onebit.ConvergenceWarning")
def test_survey_weights_earn_a_warning_whose_advice_works():
    drawn = onebit.simulate(400, 40, 3, sigma=0.5, rng=0)
    weights = np.random.default_rng(1).uniform(1e3, 5e3, 400)
    with pytest.warns(onebit.ModelWarning, match=r"sum\(w\) / sum\(w\*\*2\)"):
        onebit.decode(drawn.Psi, drawn.y, weights=weights)
    scaled = onebit.decode(
        drawn.Psi, drawn.y, weights=weights * weights.sum() / (weights @ weights)
    )
    assert_array_equal(scaled.support, np.flatnonzero(drawn.x))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("spread", [0, 1])
def test_real_thresholds_on_both_parts_earn_a_warning(solver, spread):
    rng = np.random.default_rng(0)
    Psi, x = complex_normal(rng, 400, 50), unit(sparse_signal(rng, 50, 3, complex))
    levels = 0.5 + spread * rng.standard_normal(400)
    assert error(solver(Psi, signs(Psi @ x - levels), thresholds=levels), x) < 0.2
    with pytest.warns(onebit.ModelWarning, match=r"1 \+ 1j"):
        solver(Psi, signs(Psi @ x - levels * (1 + 1j)), thresholds=levels)


def test_whitening_tells_tones_from_a_band_of_noise():
    Psi, x, are_true = idct(np.eye(1024), norm="ortho", axis=0) * 32, np.zeros(1024), []
    x[[60, 300, 800]] = 0.8, 0.3, 0.2
    for seed in range(5):
        noise = lfilter([0.6], [1, -0.8], np.random.default_rng(seed).standard_normal(1024))
        are_true.extend(x[onebit.decode(Psi, Psi @ x + noise > 0, whiten=True).support] != 0)
    assert sum(are_true) >= 12
    assert np.mean(are_true) >= 0.85


def test_a_smooth_signal_in_white_noise_is_not_whitened_away():
    Psi, y, _ = field.blurred_spikes(0, 2)
    assert_array_equal(onebit.decode(Psi, y, whiten=True).x, onebit.decode(Psi, y).x)
