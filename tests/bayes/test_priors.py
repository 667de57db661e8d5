"""Each prior of `onebit.priors`, beside a yardstick or a known answer."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from checks import standard_error
from numpy.testing import assert_allclose, assert_array_equal
from operators import Products
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator
from scipy.special import log_ndtr, softmax

import onebit
from benchmarks import field, yardsticks
from benchmarks.problems import complex_normal, signs, unit
from benchmarks.reference import error
from onebit._algorithms.bayes import symbols
from onebit._algorithms.bayes.priors.smooth import smoothed
from onebit.priors import Alphabet, Denoiser, Smooth, Sparse


def blobs(shape, rng):
    """Smooth regions with sharp edges."""
    smooth = gaussian_filter(rng.standard_normal(shape), np.array(shape) / 8)
    smooth = (smooth - smooth.mean()) / smooth.std()
    return unit((smooth + (smooth > 0.3) - np.mean(smooth > 0.3)).ravel())


def measured(x, m, rng):
    Psi = rng.standard_normal((m, len(x)))
    return Psi, signs(Psi @ x + 0.1 * rng.standard_normal(m))


def test_a_bare_sparse_prior_is_the_default(problem):
    told = onebit.decode(problem.Psi, problem.y, prior=Sparse())
    assert_array_equal(told.x, onebit.decode(problem.Psi, problem.y).x)


def test_groups_and_chances_match_a_decoder_that_is_told_their_number():
    errors = []
    for seed in range(8):
        (Psi, y, x), rng = field.blocks(seed), np.random.default_rng(seed)
        sure, chances = rng.permutation(np.flatnonzero(x))[:38], np.full(1024, 10 / 986)
        wrong = chances.copy()
        chances[sure] = wrong[sure[8:]] = wrong[rng.choice(np.flatnonzero(x == 0), 8)] = 0.95
        priors = Sparse(groups=np.arange(1024) // 8), Sparse(chances), Sparse(wrong), None
        estimates = [onebit.decode(Psi, y, prior=prior) for prior in priors]
        estimates += [yardsticks.grouped(Psi, y, 8, np.full(128, 6 / 128))]
        estimates += [yardsticks.grouped(Psi, y, 1, chances)]
        errors.append([error(estimate, x) for estimate in estimates])
    groups, right, wrong, untold, told_groups, told_chances = np.mean(errors, axis=0)
    assert groups < 1.05 * told_groups
    assert right < 1.05 * told_chances
    assert wrong < untold


@pytest.mark.parametrize("size", [(60, 40), (300, 600)])
@pytest.mark.parametrize("option", ["plain", "complex", "nonnegative", "joint", "operator"])
def test_known_excluded_and_grouped_entries(size, option):
    rng, (m, n) = np.random.default_rng(0), size
    draw = (lambda *s: complex_normal(rng, *s)) if option == "complex" else rng.normal
    Psi = draw(m, n) if option == "complex" else draw(size=size)
    x = np.zeros((n, 2 if option == "joint" else 1))
    x[[0, 1, 2, 10]] = 1
    chances, labels = np.full(n, 0.05), [f"g{j // 3}" for j in range(n)]
    chances[[10, 11, 20]] = 0, 0.05, 1
    options = {option: True} if option in ("nonnegative", "joint") else {}
    matrix = Products(Psi) if option == "operator" else Psi
    result = onebit.decode(matrix, signs(Psi @ x), prior=Sparse(chances, labels), **options)
    result = result[0] if option == "joint" else result
    assert result.x[10] == result.inclusion[10] == 0
    assert_allclose(result.inclusion[18:21], 1)
    assert_allclose(result.inclusion[:3], result.inclusion[0])
    assert_array_equal(result.support[:3], [0, 1, 2])


@pytest.mark.parametrize("shape", [(1,), (7,), (333,), (1, 50), (5, 31), (9, 2, 20), (6, 7, 11)])
def test_the_filter_banks_lose_nothing(shape):
    array = np.random.default_rng(0).standard_normal(shape)
    for rival in smoothed(array, 1e-12):
        assert_allclose(rival, array, atol=1e-9)


@pytest.mark.parametrize("shape", [(777,), (23, 41), (9, 10, 11), (20, 20, 3)])
def test_smooth_signals_of_any_shape(shape):
    rng = np.random.default_rng(0)
    x = blobs(shape, rng)
    Psi, y = measured(x, len(x), rng)
    result = onebit.decode(Psi, y, prior=Smooth(shape))
    assert error(result, x) < 0.5 * error(unit(Psi.T @ y), x)
    assert_array_equal(result.support, np.arange(len(x)))
    assert np.linalg.norm(result.stderr) == pytest.approx(error(result, x), rel=0.4)


@pytest.mark.parametrize("name", ["camera", "aero"])
def test_photographs_match_the_plug_in_yardstick(name):
    pytest.importorskip("pywt")
    Psi, y, x = field.camera(64, 1, 0, name)
    yardstick = error(yardsticks.plug_in(Psi, y, (64, 64)), x)
    assert error(onebit.decode(Psi, y, prior=Smooth((64, 64))), x) < 1.02 * yardstick
    plugged = onebit.decode(Psi, y, prior=Denoiser(yardsticks.spun, (64, 64)))
    assert error(plugged, x) < 1.05 * yardstick


@pytest.mark.parametrize("seed", range(8))
def test_masks_drawn_with_a_small_seed_do_not_meet_the_probes(seed):
    rng = np.random.default_rng(seed)
    masks, x = rng.choice([-1.0, 1.0], 1024), blobs((32, 32), rng)
    Psi = onebit.operators.Cosine((32, 32), np.arange(1, 1024, 2), masks)
    Psi = LinearOperator(Psi.shape, Psi.matvec, Psi.rmatvec)  # Without its known spectrum.
    assert error(onebit.decode(Psi, Psi @ x > 0, prior=Smooth((32, 32))), x) < 0.3


@pytest.mark.parametrize("blur", [0.7, 2])
def test_a_blur_matches_least_variation(blur):
    pytest.importorskip("pywt")
    Psi, y, x = field.camera(32, 4, 0, blur=blur)
    yardstick = error(unit(yardsticks.least_variation(Psi, y, 32)), x)
    assert error(onebit.decode(Psi, y, prior=Smooth((32, 32))), x) < 1.05 * yardstick


@pytest.mark.parametrize("option", ["intercept", "thresholds"])
def test_a_bright_picture_under_masks_of_zeros_and_ones(option):
    rng = np.random.default_rng(0)
    scene, masks = 0.1 + blobs((24, 24), rng), rng.integers(2, size=(1500, 576)).astype(float)
    values = masks @ scene
    levels = values.mean() + (option == "thresholds") * values.std() * rng.standard_normal(1500)
    options = {option: levels if option == "thresholds" else True}
    result = onebit.decode(masks, values > levels, prior=Smooth((24, 24)), **options)
    assert error(result, unit(scene)) < 0.1
    assert result.norm is None or result.norm == pytest.approx(np.linalg.norm(scene), rel=0.02)


def test_unmeasured_pixels_are_filled_in():
    rng = np.random.default_rng(0)
    x, is_seen = blobs((30, 30), rng), rng.random(900) < 0.7
    Psi = rng.standard_normal((2000, 900)) * is_seen
    result = onebit.decode(scipy.sparse.csr_array(Psi), Psi @ x > 0, prior=Smooth((30, 30)))
    assert np.linalg.norm((result.x - x)[~is_seen]) < 0.35 * np.linalg.norm(x[~is_seen])


def test_complex_and_nonnegative_waveforms():
    rng = np.random.default_rng(0)
    x, Psi = unit(blobs((400,), rng) + 1j * blobs((400,), rng)), complex_normal(rng, 400, 400)
    assert error(onebit.decode(Psi, signs(Psi @ x), prior=Smooth(400)), x) < 0.2
    x = unit(np.maximum(x.real, 0))
    result = onebit.decode(Psi, signs(Psi @ x), prior=Smooth(400), nonnegative=True)
    assert error(result, x) < 0.15
    assert result.x.min() >= 0


@pytest.mark.parametrize(
    ("function", "kind", "words"),
    [
        (lambda x, sigma: x * np.nan, ValueError, "denoiser returned.*NaN"),
        (lambda x, sigma: x.ravel(), ValueError, r"denoiser returned shape \(100,\)"),
        (lambda x, sigma: None, TypeError, "denoiser returned None"),
        (lambda x, sigma: 1j * x, TypeError, "complex"),
    ],
)
def test_a_broken_denoiser_is_named(function, kind, words):
    Psi, y = measured(np.ones(100) / 10, 100, np.random.default_rng(0))
    with pytest.raises(kind, match=words):
        onebit.decode(Psi, y, prior=Denoiser(function, (10, 10)))


def test_a_denoiser_that_turns_bad_leaves_the_best_answer_so_far():
    rng, calls = np.random.default_rng(0), itertools.count()
    x = blobs((500,), rng)

    def fickle(array, sigma):
        return gaussian_filter(array, 8) if next(calls) < 8 else 30 * rng.normal(size=500)

    with pytest.warns(onebit.OneBitWarning) as caught:
        result = onebit.decode(*measured(x, 500, rng), prior=Denoiser(fickle, 500))
    assert caught[0].category is onebit.ConvergenceWarning
    assert not result.converged
    assert error(result, x) < 0.3


@pytest.mark.parametrize("prior", [None, Smooth(500), Sparse(groups=np.arange(500) // 5)])
def test_a_callback_sees_the_estimate(prior):
    rng, seen = np.random.default_rng(0), []
    x = unit(np.r_[np.zeros(200), np.ones(10), np.zeros(290)])
    result = onebit.decode(*measured(x, 600, rng), prior=prior, callback=seen.append)
    estimates = [report.x for report in seen if report.stage == "refine"]
    assert_allclose(np.linalg.norm(estimates, axis=1), 1)
    assert np.linalg.norm(estimates[-1] - result.x) < 0.03


@pytest.mark.parametrize("link", [(128, 8, 16, 10), (64, 16, 4, 10), (32, 4, 4, -3)])
def test_symbols_match_a_detector_that_is_told_the_noise(link):
    wrong, told, claimed = [], [], []
    for seed in range(6):
        Psi, y, X, points = field.symbols(seed, *link)
        batch = onebit.decode(Psi, y, prior=Alphabet(points))
        wrong.extend((batch.symbols != X).ravel())
        told.extend(~np.isclose(yardsticks.detected_symbols(Psi, y, points, link[3]), X).ravel())
        claimed.extend(1 - result.symbol_chances.max(axis=1) for result in batch)
    assert np.mean(wrong) < 1.25 * np.mean(told)
    assert abs(np.mean(claimed) - np.mean(wrong)) < 3 * standard_error(wrong)


@pytest.mark.parametrize("most_products", [1 << 24, 0], ids=["blocks", "vamp"])
def test_symbol_chances_are_near_those_of_enumeration(monkeypatch, most_products):
    monkeypatch.setattr(symbols, "_MOST_PRODUCTS", most_products)
    rng, points = np.random.default_rng(0), np.array([0, 1, 3])
    Psi, X = rng.standard_normal((60, 4)), rng.choice(points, (4, 300))
    y = signs(Psi @ X + 2 * rng.standard_normal((60, 300)))
    signals = np.array(list(itertools.product(points, repeat=4)))
    weights = softmax(log_ndtr(y.T[:, None] * (signals @ Psi.T) / 2).sum(axis=2), axis=1)
    exact = np.einsum("ks,sjp->kjp", weights, signals[..., None] == points)
    found = [result.symbol_chances for result in onebit.decode(Psi, y, prior=Alphabet(points))]
    assert np.abs(found - exact).mean() < (0.03 if most_products else 0.06)


def test_symbols_with_an_intercept_thresholds_and_missing_bits():
    Psi, _, X, points = field.symbols(0, 200, 4, 16)
    rng = np.random.default_rng(0)
    thresholds, is_present = complex_normal(rng, 200, 100), rng.random((200, 100)) < 0.8
    y = signs(Psi @ X + 0.5j - thresholds + 0.5 * complex_normal(rng, 200, 100))
    options = {"intercept": True, "thresholds": thresholds, "weights": is_present}
    batch = onebit.decode(Psi, np.where(is_present, y, np.nan), prior=Alphabet(points), **options)
    assert np.mean(batch.symbols != X) < 0.01
    assert batch[3].intercept == pytest.approx(0.5j, abs=0.05)
    assert_allclose(batch[3].norm * batch[3].x, X[:, 3], atol=0.1)
    assert (
        np.mean((batch[3].predict(Psi, thresholds[:, 3])[:, 0] > 0.5) == (y[:, 3].real > 0)) > 0.85
    )


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda: Smooth((3, 4)), {}, "12 entries, but Psi has 500"),
        (lambda: Smooth((5, 5, 5, 4)), {}, "three axes"),
        (lambda: Smooth((0, 4)), {}, "at least 1"),
        (lambda: Smooth(500), {"standardize": True}, "standardize"),
        (lambda: Smooth(500), {"joint": True}, "joint"),
        (lambda: Sparse([0.5, 0.5]), {}, "chances has 2 entries"),
        (lambda: Sparse(np.full(500, 1.5)), {}, "from 0 to 1"),
        (lambda: Sparse(np.zeros(500)), {}, "all zero"),
        (lambda: Sparse(groups=np.full(500, np.nan)), {}, "NaN"),
        (lambda: Alphabet([1, 1]), {}, "different"),
        (lambda: Alphabet([1, 1j]), {}, "complex points"),
        (lambda: Alphabet([1, -1]), {"nonnegative": True}, "negative points"),
        (lambda: Denoiser("tv", 500), {}, "callable"),
        (lambda: Smooth, {}, "instance"),
    ],
)
def test_priors_that_make_no_sense_are_refused(problem, make, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        onebit.decode(problem.Psi, problem.y, prior=make(), **options)
