"""The decoder that goes on from PDASC to the true likelihood."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.jobs import Job, run_jobs
from onebit._algorithms.lasso import selection
from onebit._algorithms.lasso.solve import Plan, default_max_support, solve_path
from onebit._algorithms.lasso.trace import Ending
from onebit._algorithms.likelihood.detection import stands_out
from onebit._algorithms.likelihood.refine import Refined, Refinement
from onebit._api.call import Callback, solver_call
from onebit._api.estimates import calibrated_fields, estimate_fields, one_or_batch
from onebit._api.inputs import Group, Inputs
from onebit._api.matrices import Matrix
from onebit._arrays import Floats
from onebit._kernels.products import combine, inner, row_norms
from onebit._sensing.scaled import Scaled
from onebit._warnings import ConvergenceWarning, NoSignalWarning
from onebit.results import DecodeResult

_BEYOND_DOUBT = 15  # An EBIC margin over the empty model that spares the test for a signal.


def decode(
    Psi: Matrix,
    y: ArrayLike,
    *,
    intercept: bool = False,
    thresholds: ArrayLike | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> DecodeResult | Any:
    """Recover x from ``y = sign(Psi x + noise)`` as accurately as the bits allow.

    Starts from the answer of `pdasc` and refines it under the likelihood of the bits, learning
    the sparsity, the noise level and the flip rate. The signal may be sparse, approximately
    sparse or, for m > n, dense. The scale of each column does not matter.

    Parameters
    ----------
    Psi, y, intercept, thresholds, threads, callback
        As for `pdasc`.

    Returns
    -------
    DecodeResult
        Or, for k problems, a `Batch`.

    Warns
    -----
    NoSignalWarning
        If the bits look like pure noise. Then `x` is zero and `support` is empty.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(2000, 1000, 5, sigma=0.1, flip=0.1, rng=0)
    >>> result = onebit.decode(problem.Psi, problem.y)
    >>> bool(np.linalg.norm(result.x - problem.x) < 0.05), round(result.flip_rate, 1)
    (True, 0.1)
    """
    with solver_call("use pdasc with a lower max_support", threads, callback) as call:
        inputs = Inputs(Psi, y, call, bits=True)
        results: list[DecodeResult] = []
        for group in inputs.groups(intercept, thresholds):
            sensing = Scaled(group.sensing)
            job = partial(_decode_one, inputs, group, sensing)
            results += run_jobs(sensing, map(job, group.problems))
    return one_or_batch(results)


def _decode_one(inputs: Inputs, group: Group, sensing: Scaled, problem: int) -> Job[DecodeResult]:
    call = inputs.call
    y, report = inputs.y[problem], call.reporter(problem)
    ending = Ending(default_max_support(sensing), partial(selection.is_settled, sensing))
    target = group.targets[problem - group.problems.start]
    trace = yield from solve_path(sensing, target, Plan(ending=ending), report)
    if trace.count and y.min() < y.max():
        index, evidence = selection.choose(trace, "auto")
        if evidence > _BEYOND_DOUBT or call.is_stopped or (yield from stands_out(sensing, target)):
            covariates = np.sqrt(len(y)) * group.covariates.basis
            refinement = Refinement(*trace.on_working_set(index), y, covariates, report)
            del trace  # Frees the path's working set.
            refined = yield from refinement.run()
            if not refined.converged and not call.is_stopped:
                call.warn(ConvergenceWarning, "the refinement did not converge; compare with pdasc")
            return _result(inputs, group, sensing.factors, refined)

    call.warn(NoSignalWarning, "y looks like pure noise: it has no signal, or too few bits")
    return DecodeResult(
        **calibrated_fields(inputs, np.zeros(sensing.shape[1]), problem, group.covariates),
        converged=True,
        flip_rate=0.5,
        noise=np.inf,
        flip_probability=_per_bit(inputs, np.full(len(y), 0.5)),
        stderr=np.empty(0),
    )


def _result(inputs: Inputs, group: Group, factors: Floats, refined: Refined) -> DecodeResult:
    posterior, first = refined.posterior, len(group.covariates.basis)
    units = factors[refined.indices] / refined.sizes
    weights = posterior.mean[first:] * units
    length = float(np.sqrt(inner(weights, weights)))
    w = np.zeros(len(factors))
    w[refined.indices] = weights

    # The delta method for w / |w|: only errors across w count.
    direction, root = weights / length, posterior.root[first:] * (units / length)[:, None]
    errors = np.zeros_like(w)
    errors[refined.indices] = row_norms(root - np.outer(direction, combine(direction[None], root)))

    fitted = combine(posterior.mean[None], posterior.columns)[0]
    signal = inputs.measure(w) if first else fitted
    offsets = group.covariates.offsets(fitted, signal, length, posterior.root)
    cavity = posterior.y, posterior.predicted, posterior.uncertainty
    return DecodeResult(
        **estimate_fields(inputs, w, offsets, refined.established),
        converged=refined.converged,
        flip_rate=posterior.channel.flip,
        noise=posterior.channel.noise / group.covariates.size_of(signal),
        flip_probability=_per_bit(inputs, posterior.channel.flip_probability(*cavity)),
        stderr=row_norms(errors.reshape(inputs.shape[1], -1)[refined.established]),
    )


def _per_bit(inputs: Inputs, values: Floats) -> Floats:
    return values.reshape(-1, 2) if inputs.is_complex else values
