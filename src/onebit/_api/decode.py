"""The decoder that uses the true likelihood."""

from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.bayes.design import Design, Snapshot
from onebit._algorithms.bayes.infer import infer
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.posterior import Caveat, Fit, Posterior
from onebit._algorithms.bayes.prediction import predictor
from onebit._algorithms.jobs import Job, run_jobs
from onebit._api.call import Callback, solver_call
from onebit._api.estimates import calibrated_fields, estimate_fields, one_or_batch
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.matrices import Matrix
from onebit._arrays import Floats
from onebit._kernels.products import inner, row_norms
from onebit._warnings import ConvergenceWarning, NoSignalWarning
from onebit.results import DecodeResult

_CAVEATS = {
    Caveat.COLLINEAR: "Psi has nearly parallel columns, and too many entries matter to weigh them "
    "against each other; trust Psi @ x, but not support, inclusion or stderr",
    Caveat.UNPLACED: "y has a signal, but so many columns could carry it that no credible set "
    "holds it; trust Psi @ x, and read inclusion for the candidates",
}


def decode(
    Psi: Matrix,
    y: ArrayLike,
    *,
    intercept: bool = False,
    thresholds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    nonnegative: bool = False,
    real: bool = False,
    joint: bool = False,
    threads: int | None = None,
    callback: Callback | None = None,
) -> DecodeResult | Any:
    """Recover x from ``y = sign(Psi x + noise)`` as accurately as the bits allow.

    Finds the posterior mean under the likelihood of the bits, learning the sparsity, the noise
    level and the flip rates. The signal may be sparse, approximately sparse or dense, with any
    number of nonzeros. The scale of each column does not matter.

    Parameters
    ----------
    Psi, y, intercept, thresholds, weights, edges, nonnegative, real, joint, threads, callback
        As for `pdasc`.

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

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(2000, 1000, 5, sigma=0.1, flip=0.1, rng=0)
    >>> result = onebit.decode(problem.Psi, problem.y)
    >>> bool(np.linalg.norm(result.x - problem.x) < 0.05), round(result.flip_rate, 1)
    (True, 0.1)
    """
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
        groups = [_problems(inputs, group) for group in inputs.groups(intercept, thresholds)]
        if inputs.is_joint:
            snapshots = list(chain(*groups))
            results = _run(snapshots[0], [_decode(inputs, snapshots)])
        else:
            results = []
            for problems in groups:
                results += _run(problems[0], (_decode(inputs, [problem]) for problem in problems))
    return one_or_batch(results)


class _Problem(NamedTuple):
    number: int
    group: Group
    design: Design


def _problems(inputs: Inputs, group: Group) -> list[_Problem]:
    covariates = group.covariates
    design = Design(group.matrix, covariates.basis, covariates.has_intercept, inputs.is_nonnegative)
    return [_Problem(number, group, design) for number in group.problems]


def _run(first: _Problem, jobs: Iterable[Job[list[DecodeResult]]]) -> list[DecodeResult]:
    """Run jobs that share their sweeps of the `first` problem's matrix."""
    return list(chain(*run_jobs(first.design.sensing, jobs)))


def _decode(inputs: Inputs, problems: list[_Problem]) -> Job[list[DecodeResult]]:
    """Decode snapshots that share a support."""
    call = inputs.call
    iteration = Iteration(call.reporter(problems[0].number))
    snapshots = [Snapshot(design, group.channel(number)) for number, group, design in problems]
    posterior = yield from infer(snapshots, iteration)
    if posterior is None:
        call.warn(NoSignalWarning, "y looks like pure noise: it has no signal, or too few bits")
        return [_nothing(inputs, group, number) for number, group, _ in problems]
    if not all(np.isfinite(fit.mean).all() for fit in posterior.fits):
        raise ValueError(
            "decode lost all its digits, as it can if the weights are huge; lower them"
        )
    if posterior.caveat is not None and not iteration.is_stopped:
        call.warn(ConvergenceWarning, _CAVEATS[posterior.caveat])
    elif not posterior.converged and not iteration.is_stopped:
        call.warn(ConvergenceWarning, "the refinement did not converge; compare with pdasc")
    return [
        _result(inputs, problem.group, posterior, fit)
        for problem, fit in zip(problems, posterior.fits, strict=True)
    ]


def _nothing(inputs: Inputs, group: Group, problem: int) -> DecodeResult:
    m, n = inputs.sensing.shape
    return DecodeResult(
        **calibrated_fields(inputs, np.zeros(n), problem, group),
        converged=True,
        flip_rate=0.5,
        noise=np.inf,
        flip_probability=_per_bit(inputs, np.full(m, 0.5)),
        stderr=np.empty(0),
    )


def _result(inputs: Inputs, group: Group, posterior: Posterior, fit: Fit) -> DecodeResult:
    covariates, channel = group.covariates, fit.channel
    support = np.flatnonzero(posterior.inclusion.is_established)
    signal = group.measure(fit.mean) if len(covariates.basis) else fit.values
    length = float(np.sqrt(inner(fit.mean, fit.mean)))
    offsets = covariates.offsets(
        fit.values, signal, length, fit.covariate_errors, channel.known_unit
    )
    flipped = group.for_given_rows(channel.flip_probability(fit.cavity), channel.flip_rate)
    result = DecodeResult(
        **estimate_fields(inputs, fit.mean, offsets, support),
        converged=posterior.converged and posterior.caveat is None,
        flip_rate=channel.flip_rate,
        noise=channel.noise / (covariates.size_of(signal, channel.weights) or np.nan),
        flip_probability=_per_bit(inputs, flipped),
        stderr=row_norms(fit.errors.reshape(inputs.shape[1], -1)[support]),
        inclusion=posterior.inclusion.chances.copy(),
        credible_sets=tuple(sorted([*support[:, None].copy(), *posterior.shared_sets], key=min)),
        flip_rates=(channel.rates[0], channel.rates[-1]),
    )
    # For the classifier alone, so it is no field, and is worked out only if it is called.
    flags = {"is_unbiased": posterior.is_cavity_fair, "has_intercept": covariates.has_intercept}
    vars(result)["_predictor"] = partial(predictor, channel, fit.cavity, length, **flags)
    return result


def _per_bit(inputs: Inputs, values: Floats) -> Floats:
    return values.reshape(-1, 2) if inputs.is_complex else values
