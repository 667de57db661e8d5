"""Running several problems so that they share their sweeps.

An algorithm is a generator. Where it needs a sweep it writes ``correlations = yield vectors``,
and so it need not know whether it runs alone or in a batch. Where bounds will do, it writes
``estimates = yield from estimated(vectors)``.
"""

from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from onebit._arrays import Floats
from onebit._kernels.workers import mapped
from onebit._sensing.base import Estimates, Sensing


class _ToEstimate(NamedTuple):
    vectors: Floats


T = TypeVar("T")
Job: TypeAlias = Generator[Floats | _ToEstimate, Any, T]

# Told the stage, its lambda (if it has one) and the support size; answers whether to stop.
Report: TypeAlias = Callable[[str, float | None, int], bool]

_MOST_JOBS = 16  # Each live job holds a working set...
_MOST_CORRELATIONS = 1 << 24  # ...and its share of a sweep's result.


def estimated(vectors: Floats) -> Job[Estimates]:
    """Ask for a sweep by `Sensing.estimate`."""
    estimates: Estimates = yield _ToEstimate(vectors)
    return estimates


class _Running(Generic[T]):
    """A job between two sweeps. It has a `request` until it has a `result`."""

    request: Floats | _ToEstimate | None
    result: T

    def __init__(self, job: Job[T]) -> None:
        self._job = job
        self.resume(None)

    def resume(self, answer: Floats | Estimates | None) -> None:
        try:
            self.request = self._job.send(answer)
        except StopIteration as end:
            self.request, self.result = None, end.value


def run_jobs(sensing: Sensing, jobs: Iterable[Job[T]], may_overlap: bool = False) -> list[T]:
    """Run each job to its end and return their results, in order.

    Estimates leave most of the time between the sweeps. There the jobs run on several threads, if
    they `may_overlap`. Only arrays give estimates, and they are safe to share.
    """
    room = _MOST_CORRELATIONS // (sensing.sweep_width * max(sensing.shape))
    width = max(min(room, _MOST_JOBS), 1) if sensing.sweep_width > 1 else 1
    waiting, started, live = iter(jobs), list[_Running[T]](), list[_Running[T]]()
    while (newcomers := list(map(_Running, islice(waiting, width - len(live))))) or live:
        started += newcomers
        if live := [job for job in live + newcomers if job.request is not None]:
            answers, are_estimates = _sweep(sensing, [job.request for job in live])
            tasks = list(zip(live, answers, strict=True))
            threads = len(tasks) if may_overlap and are_estimates else 1
            mapped(lambda task: task[0].resume(task[1]), tasks, threads)
            live = [job for job in live if job.request is not None]
    return [job.result for job in started]


def _sweep(sensing: Sensing, requests: list[Any]) -> tuple[list[Floats | Estimates], bool]:
    """Answer all the requests by one sweep, and tell whether it was an estimate."""
    blocks = [r.vectors if isinstance(r, _ToEstimate) else r for r in requests]
    if all(isinstance(request, _ToEstimate) for request in requests):
        values, errors = sensing.estimate(np.concatenate(blocks))
    else:
        values, errors = sensing.correlate(np.concatenate(blocks)), None
    answers: list[Floats | Estimates] = []
    for request, block in zip(requests, blocks, strict=True):
        own, values = values[: len(block)], values[len(block) :]
        answers.append(Estimates(own, errors) if isinstance(request, _ToEstimate) else own)
    return answers, errors is not None
