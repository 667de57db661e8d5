"""Each engine alone, the engines against each other, and the planner that chooses among them."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import onebit
from benchmarks import problems
from benchmarks.problems import complex_normal, signs, sparse_signal
from benchmarks.reference import error, is_exact, told_everything
from onebit._algorithms.bayes import ep, iteration, planner
from onebit._algorithms.bayes.planner import Engine, Size

EDGES = [-1, 0, 1]


@pytest.mark.usefixtures("engine")
def test_each_engine_is_near_the_posterior_that_is_told_everything():
    distances = []
    for seed in range(4):
        drawn = onebit.simulate(600, 300, 5, sigma=0.2, flip=0.03, rng=seed)
        result = onebit.decode(drawn.Psi, drawn.y)
        told = told_everything(drawn.Psi, drawn.y, np.flatnonzero(drawn.x), 0.2, 0.03)
        assert is_exact(result, drawn.x)
        assert result.converged
        distances.append([error(result, told), error(told, drawn.x)])
    apart, own = np.mean(distances, axis=0)
    assert apart < 0.5 * own


def measured(option, rng):
    """Return Psi, y, the signal and the keywords of a problem that needs this option."""
    m, n, options = 600, 200, {}
    Psi, x = rng.standard_normal((m, n)), sparse_signal(rng, n, 4)
    if option == "complex":
        Psi, x = complex_normal(rng, m, n), sparse_signal(rng, n, 4, complex)
        return Psi, signs(Psi @ x + 0.2 * complex_normal(rng, m)), x, options
    if option == "joint":
        return *problems.snapshots(m, n, 4, 3, 0), {"joint": True}
    x = np.abs(x) if option == "nonnegative" else x
    values = Psi @ x + 0.2 * rng.standard_normal(m)
    if option == "edges":
        return Psi, np.digitize(values, EDGES), x, {"edges": EDGES}
    if option == "offsets":
        options = {"intercept": True, "thresholds": rng.standard_normal(m)}
        values += 0.4 - options["thresholds"]
    if option == "weights":
        options = {"weights": rng.uniform(0.5, 1.5, m)}
    return Psi, signs(values), x, options | {"nonnegative": option == "nonnegative"}


@pytest.mark.parametrize(
    "option", ["complex", "joint", "nonnegative", "edges", "offsets", "weights"]
)
def test_engines_agree_within_their_errors(option, force_engine):
    Psi, y, x, options = measured(option, np.random.default_rng(0))
    results = []
    for engine in Engine:
        force_engine(engine)
        result = onebit.decode(Psi, y, **options)
        results.append(result[0] if option == "joint" else result)
        assert_array_equal(results[-1].support, np.unique(x.nonzero()[0]), engine)
    for one, other in itertools.combinations(results, 2):
        size = np.linalg.norm(one.stderr)
        assert np.linalg.norm(one.x - other.x) < size
        assert np.linalg.norm(other.stderr) == pytest.approx(size, rel=0.3)
        assert other.noise == pytest.approx(one.noise, rel=0.3)
        if one.norm is not None:
            assert other.norm == pytest.approx(one.norm, rel=0.03)


@pytest.mark.usefixtures("engine")
@pytest.mark.parametrize("stage", ["path", "refine"])
def test_each_engine_can_be_stopped(problem, stage):
    result = onebit.decode(problem.Psi, problem.y, callback=lambda report: report.stage == stage)
    assert not result.converged
    assert result.x @ problem.x > 0.5


@pytest.mark.parametrize("most", [6, 150])
def test_converged_means_that_the_tolerance_was_met(monkeypatch, force_engine, recwarn, most):
    warnings.simplefilter("always")
    force_engine(Engine.EXACT)
    monkeypatch.setattr(iteration, "_MOST_CYCLES", most)
    changes, cycle, outcomes = [], ep.Propagation.approach, []

    def recorded(self, step):
        changes.append(cycle(self, step) / step)
        return changes[-1] * step

    monkeypatch.setattr(ep.Propagation, "approach", recorded)
    for seed in range(12):
        drawn = onebit.simulate(117, 500, 10, sigma=0.1, flip=0.02, rng=seed)
        recwarn.clear()
        if (result := onebit.decode(drawn.Psi, drawn.y)).x.any():
            is_warned = any(w.category is onebit.ConvergenceWarning for w in recwarn)
            assert result.converged == (changes[-1] < ep.SETTLED)
            assert result.converged != is_warned
            outcomes.append(result.converged)
    assert all(outcomes) == (most == 150)


@pytest.mark.parametrize(
    ("m", "n", "is_dependent", "is_crowded", "expected"),
    [
        (64, 128, False, False, "EXACT"),
        (5000, 20000, False, False, "WORKING_SET GAMP VAMP"),
        (5000, 20000, False, True, "GAMP VAMP"),
        (2048, 512, False, True, "GAMP VAMP EXACT"),
        (400, 200, True, False, "SAMPLER EXACT"),
        (2000, 1500, True, True, "SAMPLER VAMP"),
        (16000, 10**7, True, False, "WORKING_SET"),
    ],
)
def test_plan(m, n, is_dependent, is_crowded, expected):
    engines = planner.plan(Size(m, n, 1, 1, 256), is_dependent, is_crowded)
    assert [engine.name for engine in engines] == expected.split()


def test_a_plan_ends_with_an_engine_that_takes_any_problem():
    sizes = [1, 30, 512, 513, 10**4, 10**7]
    for m, n, count, *flags in itertools.product(sizes, sizes, [1, 500], [0, 1], [0, 1]):
        assert planner.plan(Size(m, n, 1, count, 1), *flags)[-1] is not Engine.SAMPLER
