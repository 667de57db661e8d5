"""The decoder that uses the true likelihood."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.bayes import diagnosis
from onebit._algorithms.bayes.channels.base import Known
from onebit._algorithms.bayes.design import Design, Snapshot
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.posterior import Caveat, Posterior
from onebit._algorithms.bayes.whitening import Inference, in_coloured_noise
from onebit._algorithms.colour import Series
from onebit._algorithms.jobs import Job, run_jobs
from onebit._api import options
from onebit._api.call import Callback, solver_call
from onebit._api.estimates import one_or_batch
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.matrices import Matrix
from onebit._api.posteriors import empty_result, result_of
from onebit._api.priors import AnyPrior, checked_prior, inference
from onebit._api.returns import DecodeResultOrBatch
from onebit._api.symbols import check_points, of_each_use
from onebit._api.whitening import COLOURED
from onebit._arrays import Array
from onebit._kernels.vectors import unit_length
from onebit._warnings import ConvergenceWarning, ModelWarning, NoSignalWarning
from onebit.priors import Alphabet
from onebit.results import DecodeResult

_CAVEATS = {
    Caveat.COLLINEAR: "Psi has nearly parallel columns, and too many entries matter to weigh them "
    "against each other; trust Psi @ x, but not support, inclusion or stderr",
    Caveat.UNPLACED: "y has a signal, but so many columns could carry it that no credible set "
    "holds it; trust Psi @ x, and read inclusion for the candidates",
    Caveat.DIVERGED: "the iteration did not settle under this prior, so x is the estimate that "
    "predicted the bits best on the way; a denoiser must shrink noise of the level that it is told",
}
_OVERCONFIDENT = (
    "the bits are less predictable than the model claims, so its probabilities and errors are too "
    "sure; let it learn noise and flip_rate, try intercept=True, and check Psi and the prior"
)


def decode(
    Psi: Matrix,
    y: ArrayLike,
    *,
    prior: AnyPrior | None = None,
    standardize: bool | None = None,
    whiten: bool | None = None,
    noise: float | None = None,
    flip_rate: float | None = None,
    intercept: bool = False,
    thresholds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    joint: bool = False,
    threads: int | None = None,
    callback: Callback | None = None,
) -> DecodeResultOrBatch:
    """Recover x from ``y = sign(Psi x + noise)`` as accurately as the bits allow.

    Finds the posterior mean under the likelihood of the bits, learning the sparsity, the noise
    level and the flip rates. The signal may be sparse, approximately sparse or dense, with any
    number of nonzeros.

    Parameters
    ----------
    Psi, y, intercept, thresholds, weights, edges, nonnegative, real, joint, threads, callback
        As for `pdasc`.
    prior : Sparse, Smooth, Denoiser or Alphabet, optional
        What else is known of x, from `onebit.priors`.
    standardize : bool, optional
        True if entries are alike once their columns have equal lengths, as for features in
        unrelated units. False if they are alike as they are, as behind a blur, where a short column
        just says little. By default the evidence decides, if the lengths differ by over 4 times.
    whiten : bool, optional
        True if the rows are in time order and the noise may be coloured, and False if it is white.
        By default the residuals are tested, and colour earns a warning.
    noise, flip_rate : float, optional
        Values for the result's fields of these names, which are then not learnt.

    Returns
    -------
    DecodeResult
        Or, for k problems, a `Batch`.

    Warns
    -----
    NoSignalWarning
        If the bits look like pure noise. Then `x` is zero, `support` is empty, `flip_rate` is 0.5
        and `noise` is infinite.
        Or if the thresholds or edges leave no mark on the bits. Then `norm` is NaN.
    ConvergenceWarning
        If the iteration did not meet its tolerance, or too many entries lie on nearly parallel
        columns for its probabilities to be trusted, or no credible set holds the signal.
    ModelWarning
        If the residuals are coloured, the bits are less predictable than the fit claims, the
        weights are large but not whole, or real thresholds have left a mark on imaginary parts.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(2000, 1000, 5, sigma=0.1, flip=0.1, rng=0)
    >>> result = onebit.decode(problem.Psi, problem.y)
    >>> bool(np.linalg.norm(result.x - problem.x) < 0.05), round(result.flip_rate, 1)
    (True, 0.1)
    """
    standardize = options.optional_flag("standardize", standardize)
    whiten = options.optional_flag("whiten", whiten)
    prior = checked_prior(prior, standardize, joint)
    if noise is not None:
        noise = options.number("noise", noise, 0, 100, inclusive=True)
    if flip_rate is not None:
        flip_rate = options.number("flip_rate", flip_rate, 0, 0.49, inclusive=True)
    if isinstance(prior, Alphabet):
        check_points(
            prior.points, options.flag("real", real), options.flag("nonnegative", nonnegative)
        )
        real = prior.points.dtype.kind != "c"

    with solver_call("use pdasc with a lower max_support", threads, callback) as call:
        inputs = Inputs(
            Psi,
            y,
            call,
            bits=True,
            weights=weights,
            edges=edges,
            real=real,
            nonnegative=nonnegative,
            joint=joint,
        )
        count = len(inputs.y)
        if isinstance(prior, Alphabet):
            inputs, thresholds = inputs.end_to_end(thresholds)
        groups = list(inputs.groups(intercept, thresholds))
        infer = inference(prior, inputs, groups[0], standardize)
        results = _Decoder(inputs, infer, whiten, noise, flip_rate).results(groups)
    if isinstance(prior, Alphabet):
        results = of_each_use(results[0], prior.points, count)
    return cast(DecodeResultOrBatch, one_or_batch(results))


class _Problem(NamedTuple):
    number: int
    group: Group
    design: Design


class _Decoder(NamedTuple):
    """What the problems of one call have in common."""

    inputs: Inputs
    infer: Inference
    whiten: bool | None
    noise: float | None
    flip_rate: float | None

    def results(self, groups: list[Group]) -> list[DecodeResult]:
        """Decode all problems, sharing the sweeps of those in a group."""
        batches = [self._problems(group) for group in groups]
        if self.inputs.is_joint:
            snapshots = list(chain(*batches))
            return _run(snapshots[0], [self._decode(snapshots)])
        runs = (_run(batch[0], (self._decode([one]) for one in batch)) for batch in batches)
        return list(chain(*runs))

    def _problems(self, group: Group) -> list[_Problem]:
        parts = group.parts * group.covariates.has_intercept
        design = Design(group.matrix, group.covariates.basis, parts, self.inputs.is_nonnegative)
        return [_Problem(number, group, design) for number in group.problems]

    def _snapshot(self, problem: _Problem) -> Snapshot:
        channel = problem.group.channel(problem.number)
        if not self.noise is self.flip_rate is None:
            channel = channel.knowing(Known(self.noise, self.flip_rate, problem.design.basis))
        return Snapshot(problem.design, channel)

    def _decode(self, problems: list[_Problem]) -> Job[list[DecodeResult]]:
        """Decode snapshots that share a support."""
        inputs, snapshots = self.inputs, list(map(self._snapshot, problems))

        def present_x() -> Array | None:
            return iteration.estimate and inputs.from_real(unit_length(iteration.estimate()))

        iteration: Iteration = Iteration(inputs.call.reporter(problems[0].number, present_x))
        posterior = yield from self.infer(snapshots, iteration)
        series = [group.series(len(inputs.y)) for _, group, _ in problems]
        if self.whiten:
            posterior = in_coloured_noise(snapshots, series, posterior, self.infer, iteration)
        if posterior is None:
            message = "y looks like pure noise: it has no signal, or too few bits"
            inputs.call.warn(NoSignalWarning, message)
            return [empty_result(inputs, group, number) for number, group, _ in problems]
        if not all(np.isfinite(fit.mean).all() for fit in posterior.fits):
            raise ValueError(
                "decode lost all its digits, as it can if the weights are huge; lower them"
            )
        if not iteration.is_stopped:
            self._check(series, posterior)
        return [
            result_of(inputs, group, design, posterior, fit)
            for (_, group, design), fit in zip(problems, posterior.fits, strict=True)
        ]

    def _check(self, series: list[Series], posterior: Posterior) -> None:
        warn = self.inputs.call.warn
        if posterior.caveat is not None:
            warn(ConvergenceWarning, _CAVEATS[posterior.caveat])
        elif not posterior.converged:
            warn(ConvergenceWarning, "the refinement did not converge; compare with pdasc")
        if self.whiten is None and any(map(diagnosis.is_coloured, posterior.fits, series)):
            warn(ModelWarning, COLOURED)
        elif any(map(diagnosis.is_overconfident, posterior.fits)):
            warn(ModelWarning, _OVERCONFIDENT)


def _run(first: _Problem, jobs: Iterable[Job[list[DecodeResult]]]) -> list[DecodeResult]:
    """Run jobs that share their sweeps of the `first` problem's matrix."""
    return list(chain(*run_jobs(first.design.sensing, jobs)))
