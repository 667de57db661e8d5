"""Snapshots, finer quantisers, weights and signs in `decode`, and in the front ends."""

import json
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from operators import Products

import onebit
from benchmarks import problems
from benchmarks.hard_problems import oversampled
from benchmarks.problems import complex_normal, gaussian_signal, noisy_bits, signs
from benchmarks.reference import error, told_everything
from onebit._cli import main

TWO_BITS, THREE_BITS = [-1, 0, 1], 0.586 * np.arange(-3, 4)


def mean_error(batch, X):
    return np.linalg.norm(batch.x - X / np.linalg.norm(X, axis=0), axis=0).mean()


@pytest.mark.parametrize("size", [(100, 500, 10, 16), (200, 500, 10, 8)])
def test_snapshots_are_as_good_as_being_told_the_support(size):
    errors = []
    for seed in range(3):
        Psi, Y, X = problems.snapshots(*size, seed)
        batch, support = onebit.decode(Psi, Y, joint=True), np.flatnonzero(X[:, 0])
        for result, y, x in zip(batch, Y.T, X.T, strict=True):
            assert_array_equal(result.support, support)
            errors.append([error(result, x), error(told_everything(Psi, y, support, 0.1, 0.02), x)])
    ours, told = np.mean(errors, axis=0)
    assert ours < 1.1 * told


def test_snapshots_may_be_weak_or_empty():
    rng = np.random.default_rng(0)
    Psi, _, X = problems.snapshots(200, 400, 6, 9, 0)
    Y = signs(Psi @ X * [30, 10, 3, 1, 1, 1, 0.1, 0, 0] + 0.1 * rng.standard_normal((200, 9)))
    Y[:, -1] = 1
    batch = onebit.decode(Psi, Y[:, ::-1], joint=True)[::-1]
    assert_array_equal(batch[8].support, np.flatnonzero(X[:, 0]))
    assert mean_error(batch[:6], X[:, :6]) < 0.09
    assert batch[7].noise > 10 * batch[0].noise


def test_snapshots_of_noise_have_no_signal():
    rng = np.random.default_rng(0)
    with pytest.warns(onebit.NoSignalWarning):
        batch = onebit.decode(rng.normal(size=(200, 300)), rng.random((200, 20)) < 0.5, joint=True)
    assert len(batch) == 20
    assert not batch.x.any()


def test_many_snapshots_need_few_bits_and_little_memory():
    Psi, Y, X = problems.snapshots(30, 2000, 4, 200, 0)
    tracemalloc.start()
    batch = onebit.decode(Psi, Y, joint=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(batch[0].support, np.flatnonzero(X[:, 0]))
    assert peak < 16 * X.nbytes


@pytest.mark.parametrize("kind", [np.asarray, Products])
def test_snapshots_with_many_entries(kind):
    Psi, Y, X = problems.snapshots(1000, 2000, 200, 4, 0)
    joint = onebit.decode(kind(Psi), Y, joint=True)
    assert mean_error(joint, X) < 0.8 * mean_error(onebit.decode(Psi, Y), X)
    assert np.mean(X[joint[0].support, 0] == 0) < 0.05


def test_snapshots_on_nearly_parallel_columns():
    rng = np.random.default_rng(0)
    Psi, _, x = oversampled(0, m=16, factor=16, s=2)
    X = (x != 0)[:, None] * complex_normal(rng, len(x), 12)
    batch = onebit.decode(Psi, signs(Psi @ X + 0.7 * complex_normal(rng, 16, 12)), joint=True)
    assert [x[members].any() for members in batch[0].credible_sets] == [True, True]


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, Products])
def test_all_options_together(kind):
    rng, (m, n, k) = np.random.default_rng(0), (150, 300, 4)
    Psi, X = complex_normal(rng, m, n), np.zeros((n, k))
    X[:5] = (0.3 + rng.random((5, k))) * [0.5, 1, 1, 2]
    levels, weights = (
        complex_normal(rng, m, k),
        rng.uniform(0.5, 1.5, (m, k)) * (rng.random((m, k)) > 0.1),
    )
    values = Psi @ X + 0.5 - 0.3j + 0.1 * complex_normal(rng, m, k) - levels
    Y = np.digitize(values.real, TWO_BITS) + 1j * np.digitize(values.imag, TWO_BITS)
    Y[weights == 0] = -7
    options = {"thresholds": levels, "weights": weights, "edges": TWO_BITS, "intercept": True}
    batch = onebit.decode(kind(Psi), Y, nonnegative=True, joint=True, **options)
    assert batch.x.dtype == float
    assert batch.x.min() >= 0
    for result, x in zip(batch, X.T, strict=True):
        assert_array_equal(result.support, np.arange(5))
        assert np.linalg.norm(result.norm * result.x - x) < 0.15 * np.linalg.norm(x)
        assert abs(result.intercept - (0.5 - 0.3j)) < 4 * result.norm * result.stderr.max()
        assert result.flip_probability.shape == (m, 2)


@pytest.mark.parametrize(("edges", "limit"), [(TWO_BITS, 0.085), (THREE_BITS, 0.055)])
def test_finer_quantisers(edges, limit):
    found = []
    for seed in range(20):
        drawn = onebit.simulate(
            500, 1000, 20, sigma=0.1, amplitudes="gaussian", edges=edges, rng=seed
        )
        result = onebit.decode(drawn.Psi, drawn.y, edges=edges)
        found.append([error(result, drawn.x), abs(result.norm - 1), result.noise])
    distance, stretch, noise = np.mean(found, axis=0)
    assert distance < limit
    assert stretch < 0.03
    assert noise == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("solver", [onebit.decode, onebit.pdasc, onebit.least_squares])
@pytest.mark.parametrize("edges", [[-1, 0, 1], [0.2, 0.9, 5], np.linspace(-4, 4, 1023)])
def test_edges_reveal_the_norm_in_their_units(solver, edges):
    drawn, edges = onebit.simulate(1500, 20, 4, sigma=0.1, edges=edges, rng=0), np.array(edges)
    for unit in (1e-9, 1, 1e6):
        result = solver(drawn.Psi, drawn.y, edges=unit * edges)
        assert result.norm == pytest.approx(unit, rel=0.03)
        assert error(result, drawn.x) < np.sqrt(20 / 1500)


def test_stray_codes_are_found():
    clean, drawn = (
        onebit.simulate(800, 300, 6, edges=THREE_BITS, flip=flip, rng=0) for flip in (0, 0.1)
    )
    result, is_stray = onebit.decode(drawn.Psi, drawn.y, edges=THREE_BITS), drawn.y != clean.y
    assert result.flip_rate == pytest.approx(is_stray.mean(), abs=0.02)
    assert np.mean((result.flip_probability > 0.5) == is_stray) > 0.98
    assert error(result, drawn.x) < 0.02


@pytest.mark.parametrize("solver", [onebit.decode, onebit.pdasc, onebit.least_squares])
@pytest.mark.parametrize("edge", [0, 0.5])
def test_one_edge_is_a_comparator(solver, edge):
    drawn = onebit.simulate(400, 30, 3, sigma=0.1, edges=[edge], rng=0)
    found = solver(drawn.Psi, drawn.y, edges=[edge])
    expected = solver(drawn.Psi, drawn.y, thresholds=edge or None)
    assert_allclose(found.x, expected.x, atol=1e-14)
    assert found.norm == expected.norm


def test_edges_that_are_never_crossed_leave_the_norm_open():
    drawn = onebit.simulate(400, 30, 3, sigma=0.1, edges=[-50, 0, 50], rng=0)
    with pytest.warns(onebit.NoSignalWarning, match="norm is NaN"):
        result = onebit.decode(drawn.Psi, drawn.y, edges=[-50, 0, 50])
    assert error(result, drawn.x) < 0.06


@pytest.mark.parametrize("size", [(100, 60, 4), (400, 800, 5), (1500, 1000, 150)])
def test_weights_that_are_not_whole_act_like_repeats(size):
    Psi, y, _ = problems.gaussian(*size, 0)
    weights = np.random.default_rng(0).integers(1, 3, len(y))
    repeated, weighted = (onebit.decode(Psi, y, weights=w) for w in (weights, weights + 1e-9))
    assert np.linalg.norm(weighted.x - repeated.x) < 0.6 * error(
        repeated, problems.gaussian(*size, 0)[2]
    )
    assert np.median(weighted.stderr) == pytest.approx(np.median(repeated.stderr), rel=0.25)


def test_weights_scale_the_errors():
    drawn = onebit.simulate(3000, 10, 3, sigma=0.5, rng=0)
    errors = [onebit.decode(drawn.Psi, drawn.y, weights=w).stderr.mean() for w in (0.25, 1)]
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(("size", "count"), [((600, 500, 50), 16), ((3000, 2000, 300), 1)])
def test_nonnegative_signals_are_easier(size, count):
    errors, are_false = [], []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        Psi, x = rng.standard_normal(size[:2]), np.abs(gaussian_signal(rng, *size[1:]))
        y = noisy_bits(rng, Psi @ x, 0.1, 0.02)
        result = onebit.decode(Psi, y, nonnegative=True)
        assert result.x.min() >= 0
        are_false.extend(x[result.support] == 0)
        errors.append([error(result, x), error(onebit.decode(Psi, y), x)])
    told, untold = np.mean(errors, axis=0)
    assert told < 0.95 * untold
    assert np.mean(are_false) < 0.05


def test_nonnegative_entries_on_nearly_parallel_columns():
    drawn = onebit.simulate(200, 150, 3, nu=0.97, sigma=0.2, nonnegative=True, rng=0)
    result = onebit.decode(drawn.Psi, drawn.y, nonnegative=True)
    assert result.x.min() >= 0
    assert [drawn.x[members].any() for members in result.credible_sets] == [True] * 3


@pytest.mark.parametrize("size", [(100, 60), (500, 1000)])
def test_a_negative_signal_is_not_passed_off_as_nonnegative(size):
    drawn = onebit.simulate(*size, 3, nonnegative=True, rng=0)
    with pytest.warns(onebit.NoSignalWarning):
        assert not onebit.decode(drawn.Psi, -drawn.y, nonnegative=True).x.any()


def test_real_signal_in_decode():
    rng = np.random.default_rng(0)
    Psi, x = complex_normal(rng, 200, 400), gaussian_signal(rng, 400, 6)
    y = signs(Psi @ x + 0.1 * complex_normal(rng, 200))
    stacked = onebit.decode(np.vstack([Psi.real, Psi.imag]), np.r_[y.real, y.imag])
    assert_allclose(onebit.decode(Psi, y, real=True).x, stacked.x, atol=2e-3)


def test_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    drawn = onebit.simulate(120, 60, 3, nonnegative=True, snapshots=3, edges=TWO_BITS, rng=0)
    weights = np.arange(120) % 3
    np.savez("data.npz", rows=drawn.Psi, codes=drawn.y, w=weights, e=TWO_BITS)
    np.savetxt("edges.txt", TWO_BITS)
    np.savetxt("weights.txt", weights)
    options = {"weights": weights, "edges": TWO_BITS, "nonnegative": True, "joint": True}
    expected = [result.norm for result in onebit.decode(drawn.Psi, drawn.y, **options)]
    for flags in (
        "--edges -1,0,1 --weights w",
        "--edges e --weights w",
        "--edges edges.txt --weights weights.txt --bits codes --plot p.png",
    ):
        if "--plot" in flags:
            pytest.importorskip("matplotlib")
        assert main(f"decode data.npz --joint --nonnegative --real --json {flags}".split()) == 0
        found = json.loads(capsys.readouterr().out)["results"]
        assert [result["norm"] for result in found] == pytest.approx(expected)
    assert main(["decode", "data.npz", "--bits", "codes", "--edges", "1,0"]) == 1
    assert "edges must be sorted" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::onebit.OneBitWarning")
@pytest.mark.parametrize("weight", [1e-6, 1e6])
def test_extreme_weights_on_equal_columns(weight):
    rng, edges = np.random.default_rng(0), np.linspace(-3, 3, 100)
    Psi = rng.standard_normal((30, 120))[:, rng.integers(120, size=200)]
    Y = np.digitize(Psi[:, :3] @ rng.random((3, 2)), edges)
    for solver in (onebit.decode, onebit.pdasc):
        batch = solver(Psi, Y, edges=edges, weights=weight * rng.random(30), joint=True)
        assert np.isfinite(batch.x).all()
        assert_array_equal(batch[0].support, batch[1].support)
