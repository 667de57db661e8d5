"""From bits to a posterior: sweep once, test for a signal, and do as `planner.py` says."""

from collections.abc import Callable
from functools import partial

import numpy as np

from onebit._algorithms.bayes import planner, units
from onebit._algorithms.bayes.belief import Belief
from onebit._algorithms.bayes.design import Snapshot, live_entries, redesigned, sweep
from onebit._algorithms.bayes.detection import stands_out
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.planner import CLOSE, FEW_ENTRIES, PARALLEL, Engine
from onebit._algorithms.bayes.posterior import Caveat, Posterior, weighed
from onebit._algorithms.bayes.priors.structured import Structure
from onebit._algorithms.bayes.runs import Runs
from onebit._algorithms.bayes.supports import dependence
from onebit._algorithms.bayes.supports.growth import Growth
from onebit._algorithms.bayes.supports.sampler import Sampler
from onebit._algorithms.bayes.supports.start import Start
from onebit._algorithms.bayes.supports.working_set import WorkingSet
from onebit._algorithms.entries import strongest
from onebit._algorithms.jobs import Job, run_jobs
from onebit._arrays import Floats
from onebit._kernels.products import row_norms

_PREDICTIVE = 4  # A gain of leave-one-out log-likelihood that pure noise seldom reaches.


def infer(
    snapshots: list[Snapshot],
    iteration: Iteration,
    standardize: bool | None = None,
    structure: Structure | None = None,
) -> Job[Posterior | None]:
    """Return the posterior, or None if the bits look like noise."""
    targets = [design.target(channel) for design, channel in snapshots]
    correlations = yield from sweep(snapshots, [target[None] for target in targets])
    is_constant = all(channel.y.min() == channel.y.max() for _, channel in snapshots)
    largest = max(np.abs(row).max() for row in correlations)
    if is_constant or not largest > 1e-9 * len(targets[0]) ** 0.5:
        return None
    begin = partial(Start, snapshots, targets, correlations, iteration)
    if not Belief(structure).allowed(live_entries(snapshots)).size:
        return None
    start = begin(Belief(structure))
    if snapshots[0].design.row_gains is None and (peaked := start.peaked_columns()).size:
        balanced = redesigned(snapshots, lambda design: design.balanced(peaked))
        if balanced[0].design is not snapshots[0].design:
            again = infer(balanced, iteration, standardize, structure)
            return run_jobs(balanced[0].design.sensing, [again])[0]

    runs = Runs(start)
    has_signal = structure is not None or start.is_beyond_chance()
    has_signal = has_signal or (yield from stands_out(snapshots, targets))
    # What dependent columns share dominates their correlations, and can hide a signal from those.
    if not (has_signal or (start.is_inflated and runs.dense.gain > _PREDICTIVE)):
        return None

    if standardize or (standardize is None and units.are_alike(start.lengths())):
        return (yield from _follow_plan(runs))
    return (yield from _in_best_units(runs, begin, standardize is None))


def _in_best_units(
    standardised: Runs, begin: Callable[[Belief], Start], may_choose: bool
) -> Job[Posterior | None]:
    """Run under the scales that the first sweep favours, and again if the answer favours others.

    Among dependent columns, short ones correlate with y through long ones. The first sweep is then
    no guide, and the first run has the prior that trusts short columns least.
    """
    start = standardised.start
    live, parts, lengths = start.live, start.size.width * start.size.snapshots, start.lengths()

    def run(exponent: int, squares: Floats) -> Job[Posterior | None]:
        scales = np.zeros(start.designs[0].sensing.shape[1] // start.size.width)
        scales[live] = units.scales_of(squares, parts, lengths, exponent)
        belief = Belief(start.belief.structure, scales)
        return _follow_plan(Runs(begin(belief)) if exponent else standardised)

    if not may_choose:
        return (yield from run(1, start.squares))
    is_dependent = start.is_inflated or standardised.spectrum(start.designs[0]).is_wide
    exponent = 2 if is_dependent else units.best_exponent(start.squares, parts, lengths)
    first = yield from run(exponent, start.squares)
    if first is None or start.iteration.is_stopped:
        return first
    squares = yield from units.cavity_squares(start.snapshots, first.fits, live)
    if (better := units.best_exponent(squares, parts, lengths)) == exponent:
        return first
    second = yield from run(better, squares)
    if second is None or not (second.converged or second.log_likelihood > first.log_likelihood):
        return first
    return second


def _follow_plan(runs: Runs) -> Job[Posterior | None]:
    start = runs.start
    engines = planner.plan_for_structure(start.size)
    if is_plain := start.belief.structure is None:
        engines = planner.plan(start.size, start.is_dependent(), start.is_crowded)
    for engine in engines:
        if engine is Engine.SAMPLER:
            posterior = yield from _sample(start, runs)
        else:
            is_last, may_sample = engine is engines[-1], is_plain and Engine.SAMPLER not in engines
            posterior = yield from _propagate(engine, start, runs, is_last, may_sample)
        if posterior is not None:
            break
    return posterior


def _sample(start: Start, runs: Runs) -> Job[Posterior | None]:
    """Sample from the lasso's support, and ask EP for second opinions."""
    are_first = row_norms(start.lasso.reshape(-1, start.size.width)) > 0
    sampler = Sampler(start, start.columns, are_first)
    sampled = yield from sampler.run(FEW_ENTRIES)
    if sampled is None or start.iteration.is_stopped:
        return sampled
    suits_ep = start.is_inflated and not dependence.is_peaked(start.columns.rows).any()
    ask = planner.second_opinions(start.size, suits_ep, start.closeness, sampled.dominates)
    if ask.exact:
        exact = Growth(start, start.all_columns()).warmed_up().settled()
        if exact.converged and exact.log_likelihood > sampled.log_likelihood:
            return exact
    if ask.dense:
        log_odds = sampler.log_evidence - runs.dense.log_evidence
        if (both := weighed(sampled, runs.dense.posterior, log_odds)) is not sampled:
            return both
    if ask.polish:
        columns = sampler.columns.only(sampled.inclusion.is_established[sampler.columns.entries])
        if (polished := Growth(start, columns, sampled).settled()).converged:
            return sampled._replace(fits=polished.fits)
    return sampled


def _propagate(
    engine: Engine, start: Start, runs: Runs, is_last: bool, may_sample: bool
) -> Job[Posterior | None]:
    """Run EP with this engine, which may decline unless it `is_last`, and check its answer."""
    columns, is_exact, iteration = start.columns, engine is Engine.EXACT, start.iteration
    if engine in (Engine.EXACT, Engine.WORKING_SET):
        growth = Growth(start, start.all_columns() if is_exact else columns)
        growth = growth.warmed_up() if is_exact and not start.size.is_trivial else growth
        posterior, columns = (yield from growth.grown(may_decline=not is_last)), growth.columns
    else:
        is_gamp, spectrum = engine is Engine.GAMP, runs.spectrum(start.snapshots[0].design)
        if not is_last and (spectrum.is_wide or (is_gamp and not spectrum.is_like_independent)):
            return None
        posterior = runs.with_shared_variances(is_gamp)
        if not (is_last or posterior.converged or iteration.is_stopped):
            return None
        chances = posterior.inclusion.chances[start.live]
        count = start.size.refinable(chances.sum()) * (start.is_inflated or spectrum.is_wide)
        if is_exact := count > 0 and not (iteration.is_stopped or start.belief.structure):
            columns = WorkingSet(start.snapshots, start.live[np.sort(strongest(chances, count))])
            posterior = Growth(start, columns, posterior).settled()
    if posterior is None or iteration.is_stopped:
        return posterior

    chances, expected = posterior.inclusion.chances, posterior.inclusion.chances.sum()
    sizes = row_norms(columns.coefficients(posterior.fits[0].mean).reshape(-1, columns.width))
    # Two parallel columns can each look needless, and yet have large means between them.
    (likely,) = np.nonzero((chances[columns.entries] > 0.5) | (3 * sizes >= sizes.max()))
    parts = columns.parts(likely[strongest(sizes[likely], 4 * FEW_ENTRIES)])
    closeness = dependence.closeness(columns.rows, parts, columns.width)
    is_doubtful = closeness > CLOSE or dependence.is_peaked(columns.rows[parts]).any()
    if (is_doubtful or not posterior.converged) and may_sample and start.size.can_sample(expected):
        columns = columns.extended(np.setdiff1d(np.flatnonzero(chances > 0.5), columns.entries))
        sampler = Sampler(start, columns, chances[columns.entries] > 0.5)
        if sampled := (yield from sampler.run(2 * FEW_ENTRIES)):
            return sampled
    # A full covariance copes with close columns, and under a dense prior with parallel ones.
    limit = CLOSE if not is_exact else PARALLEL if 2 * expected < len(start.live) else np.inf
    return posterior._replace(caveat=Caveat.COLLINEAR if closeness > limit else None)
