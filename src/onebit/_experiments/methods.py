"""The decoders that the experiments compare."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import onebit
from onebit import baselines
from onebit.results import Estimate, Problem


def _projection(problem: Problem, s: int, flips: int) -> Estimate:
    """Credit linear projection with its s largest entries, since it always keeps more."""
    result: Estimate = baselines.linear_projection(problem.Psi, problem.y, s)
    return replace(result, support=np.sort(np.argsort(-np.abs(result.x))[:s]))


# Each is given the problem, the true sparsity and the expected number of flips.
METHODS: dict[str, Callable[[Problem, int, int], Any]] = {
    "BIHT": lambda p, s, flips: baselines.biht(p.Psi, p.y, s),
    "AOP": lambda p, s, flips: baselines.aop(p.Psi, p.y, s, flips),
    "LP": _projection,
    "PBAOP": lambda p, s, flips: baselines.pbaop(p.Psi, p.y, s, flips),
    "PDASC": lambda p, s, flips: onebit.pdasc(p.Psi, p.y, select="vote"),
    "pdasc": lambda p, s, flips: onebit.pdasc(p.Psi, p.y),
    "decode": lambda p, s, flips: onebit.decode(p.Psi, p.y),
}
SLOW = ("BIHT", "AOP", "PBAOP")
LABELS = {name: name for name in METHODS} | {
    "PDASC": "PDASC (vote)",
    "pdasc": "onebit.pdasc",
    "decode": "onebit.decode",
}


def timed(method: str, problem: Problem, flip: float) -> tuple[Estimate, float]:
    """Return a method's result and the seconds that it took."""
    s, flips = int(np.count_nonzero(problem.x)), round(flip * len(problem.y))
    start = time.perf_counter()
    result = METHODS[method](problem, s, flips)
    return result, time.perf_counter() - start


def is_exact(result: Estimate, problem: Problem) -> bool:
    """Tell whether the support is the true one."""
    return np.array_equal(result.support, np.flatnonzero(problem.x))


def measured(Psi: Any, x: Any, sigma: float, flip: float, rng: np.random.Generator) -> Problem:
    """Draw the bits of a given signal."""
    # Not a BLAS product, whose threads would still be spinning when a method is timed.
    values = (Psi[:, x != 0] * x[x != 0]).sum(axis=1) + sigma * rng.standard_normal(len(Psi))
    return Problem(Psi, np.where((values >= 0) != (rng.random(len(Psi)) < flip), 1.0, -1.0), x)
