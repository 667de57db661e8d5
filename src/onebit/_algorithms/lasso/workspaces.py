"""Keeping the last workspace, since fresh memory may take longer to touch than a path to solve."""

from collections import deque

from onebit._algorithms.lasso.driver import Continuation
from onebit._algorithms.lasso.plan import Plan
from onebit._algorithms.lasso.working_set import Source

_MOST_KEPT = 1 << 25  # Bytes.

_idle: deque[tuple[object, Continuation]] = deque(maxlen=1)


def borrow(screen: type[Continuation], source: Source, plan: Plan) -> tuple[object, Continuation]:
    """Return a workspace, which is the one last given back if that is alike, and its kind."""
    wanted = screen, source.kind
    try:
        loan = _idle.pop()
    except IndexError:
        pass
    else:
        if loan[0] == wanted:
            return loan
    return wanted, screen(source, usual_capacity(source, plan) if source.is_resident else 0)


def give_back(loan: tuple[object, Continuation]) -> None:
    """Keep a workspace whose path has ended, unless it is large."""
    if loan[1].release() <= _MOST_KEPT:
        _idle.append(loan)


def usual_capacity(source: Source, plan: Plan) -> int:
    """Return room for the largest support, and for the columns that will be tried in vain."""
    m, width = source.m, source.width
    support = m if plan.max_support is None else min(width * plan.max_support, m)
    return min(4 * support + 128 * width, 1024, source.n)
