"""From the record of a path to a `LassoPath`."""

from collections.abc import Sequence
from functools import lru_cache

import scipy.sparse

from onebit._algorithms.lasso.records import compressed, summary
from onebit._algorithms.lasso.trace import Trace
from onebit._api.call import Call
from onebit._api.groups import Group
from onebit._arrays import Floats, Indices
from onebit._sensing.scaled import Scaled
from onebit._warnings import ConvergenceWarning, NoSignalWarning
from onebit.results import LassoPath


def factors_of(trace: Trace) -> Floats | None:
    """Return what the solutions must be multiplied by, if the columns were standardized."""
    return trace.sensing.factors if isinstance(trace.sensing, Scaled) else None


def path_result(
    call: Call, group: Group, number: int, trace: Trace, entries: Indices | None = None
) -> LassoPath:
    """Publish the trace of a group's problem in the caller's units, and warn if it is inexact.

    If it was solved on only some of the matrix's `entries`, they must be given, in rising order.
    """
    lambdas, sizes, kkt, are_optimal = summary(trace.figures)
    converged, width = are_optimal and trace.are_fits_known, trace.sensing.entry_width
    if not converged:
        call.warn(ConvergenceWarning, f"a lasso solution did not converge: {_cause(trace)}")
    if trace.stop_reason == "no_signal":
        is_nonnegative = trace.plan.is_nonnegative
        relation = "correlates positively with no" if is_nonnegative else "is orthogonal to every"
        call.warn(NoSignalWarning, f"y {relation} column of Psi, so it has no signal")
    n = group.matrix.shape[1] // width
    coefs = sparse_rows(trace.segments, sizes, n, width, factors_of(trace))
    if entries is not None:
        coefs.indices = entries[coefs.indices]
    return LassoPath(
        lambdas=lambdas,
        coefs=coefs,
        support_sizes=sizes,
        kkt=kkt,
        stop_reason=str(trace.stop_reason),
        converged=converged,
        intercepts=group.intercepts(group.problems[number], coefs),
    )


def sparse_rows(
    segments: Sequence[tuple[Indices, Floats]],
    sizes: Indices,
    n: int,
    width: int = 1,
    factors: Floats | None = None,
) -> scipy.sparse.csr_array:
    """Return the solutions of the `segments` as rows of n entries."""
    # SciPy's constructor would take as long to check the arrays as a small path takes to solve.
    coefs = object.__new__(scipy.sparse.csr_array)
    vars(coefs).update(vars(_zeros(len(sizes), n)))
    values, coefs.indices, coefs.indptr = compressed(segments, sizes, width, factors)
    coefs.data = values.view(complex) if width == 2 else values
    return coefs


@lru_cache(maxsize=256)
def _zeros(rows: int, n: int) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((rows, n))


def _cause(trace: Trace) -> str:
    if trace.has_stalled:
        return (
            "its columns are too nearly dependent for conjugate gradients, and too many to store; "
            "use a larger lambda"
        )
    if trace.plan.max_iter is not None:
        return "raise max_iter, or leave it as None to solve exactly"
    return "lambda is too small for the rounding error of this Psi; use a larger one"
