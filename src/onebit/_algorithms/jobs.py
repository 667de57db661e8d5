"""Running algorithms so that several problems share their sweeps.

An algorithm is a generator. Where it needs a sweep it writes ``correlations = yield vectors``,
and so it need not know whether it runs alone or in a batch.
"""

from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import TypeAlias, TypeVar

import numpy as np

from onebit._arrays import Floats
from onebit._sensing.base import Sensing

T = TypeVar("T")
Job: TypeAlias = Generator[Floats, Floats, T]

# Told the stage, its lambda (if it has one) and the support size; answers whether to stop.
Report: TypeAlias = Callable[[str, float | None, int], bool]

_MOST_JOBS = 16  # Each live job holds a working set...
_MOST_CORRELATIONS = 1 << 24  # ...and its share of a sweep's result.


def run_jobs(sensing: Sensing, jobs: Iterable[Job[T]]) -> list[T]:
    """Run each job to its end and return their results, in order."""
    room = _MOST_CORRELATIONS // (sensing.sweep_width * max(sensing.shape))
    width = max(min(room, _MOST_JOBS), 1) if sensing.sweep_width > 1 else 1
    waiting = enumerate(jobs)
    requests: dict[int, tuple[Job[T], Floats]] = {}
    results: dict[int, T] = {}

    def resume(number: int, job: Job[T], answer: Floats | None) -> None:
        try:
            requests[number] = job, next(job) if answer is None else job.send(answer)
        except StopIteration as end:
            results[number] = end.value

    while True:
        newcomers = list(islice(waiting, width - len(requests)))
        if not requests and not newcomers:
            return [results[number] for number in range(len(results))]
        for number, job in newcomers:
            resume(number, job, None)
        if requests:
            answers = sensing.correlate(np.concatenate([block for _, block in requests.values()]))
            for number in list(requests):
                job, block = requests.pop(number)
                resume(number, job, answers[: len(block)])
                answers = answers[len(block) :]
