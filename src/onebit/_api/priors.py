"""From the caller's prior to the run of EP that it needs."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias, cast

import numpy as np

from onebit._algorithms.bayes.denoising import denoised
from onebit._algorithms.bayes.design import Snapshot
from onebit._algorithms.bayes.infer import infer
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.posterior import Posterior
from onebit._algorithms.bayes.priors.denoising import Denoise
from onebit._algorithms.bayes.priors.smooth import smoothed
from onebit._algorithms.bayes.priors.structured import Structure
from onebit._algorithms.bayes.symbols import detected
from onebit._algorithms.bayes.whitening import Inference
from onebit._algorithms.jobs import Job
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._api.vectors import numeric_array
from onebit._arrays import Floats
from onebit._sensing.repeated import Repeated
from onebit.priors import Alphabet, Denoiser, Smooth, Sparse

AnyPrior: TypeAlias = Sparse | Smooth | Denoiser | Alphabet


def checked_prior(prior: object, standardize: bool | None, joint: object) -> AnyPrior:
    """Return the prior, if it goes with these options."""
    if prior is None:
        return Sparse()
    if not isinstance(prior, AnyPrior):
        raise TypeError(f"prior must be an instance of a class in onebit.priors, not {prior!r}")
    if not isinstance(prior, Sparse):
        name = type(prior).__name__
        if standardize:
            raise ValueError(f"{name} describes x in the units of Psi, so drop standardize=True")
        if joint:
            raise ValueError(f"{name} has no support for snapshots to share, so drop joint=True")
    return prior


def inference(prior: AnyPrior, inputs: Inputs, first: Group, standardize: bool | None) -> Inference:
    """Return the function that finds the posterior under this prior."""
    n = inputs.shape[1]
    if isinstance(prior, Alphabet):
        if prior.points.dtype.kind == "c" and inputs.sensing.entry_width == 1:
            raise ValueError("the Alphabet has complex points, but Psi and y measure a real x")
        points = inputs.to_real("points", prior.points).reshape(len(prior.points), -1)
        link = cast(Repeated, inputs.sensing)

        def detect(snapshot: Snapshot, iteration: Iteration) -> Posterior | None:
            rows = first.rows if snapshot.design.original is first.matrix else None
            return detected(snapshot, points, link, rows, iteration)

        return partial(_without_sweeps, detect)
    if isinstance(prior, Sparse):
        return partial(infer, standardize=standardize, structure=_structure(prior, n))
    if math.prod(prior.shape) != n:
        raise ValueError(
            f"the prior's shape {prior.shape} has {math.prod(prior.shape)} entries, "
            f"but Psi has {n} columns"
        )
    denoise: Denoise = smoothed if isinstance(prior, Smooth) else partial(_checked_call, prior)
    return partial(_without_sweeps, lambda one, run: denoised(one, denoise, prior.shape, run))


def _without_sweeps(
    run: Callable[[Snapshot, Iteration], Posterior | None],
    snapshots: list[Snapshot],
    iteration: Iteration,
) -> Job[Posterior | None]:
    """Return a job that makes its own products."""
    yield from ()
    return run(snapshots[0], iteration)


def _structure(prior: Sparse, n: int) -> Structure | None:
    for name, values in vars(prior).items():
        if values is not None and values.shape not in ((), (n,)):
            raise ValueError(f"{name} has {len(values)} entries, but Psi has {n} columns")
    if prior.chances is None and prior.groups is None:
        return None
    chances = None if prior.chances is None else prior.chances + np.zeros(n)
    return Structure(chances, np.arange(n) if prior.groups is None else prior.groups)


def _checked_call(prior: Denoiser, noisy: Floats, sigma: float) -> Floats:
    clean = prior.function(noisy.copy(), sigma)  # The copy lets it work in place.
    if clean is None:
        raise TypeError("the denoiser returned None; it must return the denoised array")
    clean = numeric_array("what the denoiser returned", clean)
    if clean.shape != noisy.shape:
        raise ValueError(f"the denoiser returned shape {clean.shape}; it must be {noisy.shape}")
    if not np.isfinite(clean).all():
        raise ValueError(f"the denoiser returned NaN or infinity, for sigma = {sigma:.3g}")
    if clean.imag.any():
        raise TypeError("the denoiser returned complex values for a real array")
    return clean.real.astype(float)
