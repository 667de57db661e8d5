"""Running several problems so that they share their sweeps, or share the cores.

An algorithm is a generator. Where it needs a sweep it writes ``correlations = yield vectors``,
and so it need not know whether it runs alone or in a batch.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from onebit._arrays import Floats
from onebit._kernels.threads import limited_to, thread_count
from onebit._sensing.base import Sensing

T = TypeVar("T")
Task = TypeVar("Task", contravariant=True)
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


class Worker(Protocol[Task]):
    """Does tasks, mostly without the GIL, in a workspace of its own."""

    def do(self, task: Task) -> None:
        """Do one task."""

    def abandon(self) -> None:
        """Make `do`, which another thread may be running, raise an exception soon."""

    def finish(self) -> None:
        """Tidy up, once all tasks have been done without an error."""


def share_out(hire: Callable[[], Worker[T]], tasks: Sequence[T], most_threads: int) -> None:
    """Do the `tasks` on several threads, this one among them, which end before this returns."""
    count = max(min(thread_count(), most_threads, len(tasks)), 1)
    if count == 1:
        worker = hire()
        for task in tasks:
            worker.do(task)
        worker.finish()
        return
    share, waiting, errors = thread_count() // count, deque(tasks), list[BaseException]()
    with limited_to(share):
        workers = [hire() for _ in range(count)]

    def give_up(error: BaseException) -> None:
        errors.append(error)
        for worker in workers:
            worker.abandon()

    def work(worker: Worker[T]) -> None:
        try:
            with limited_to(share):
                while not errors:
                    try:
                        task = waiting.popleft()
                    except IndexError:
                        return
                    worker.do(task)
        except BaseException as error:
            give_up(error)

    helpers = [threading.Thread(target=work, args=(worker,)) for worker in workers[1:]]
    try:
        with suppress(RuntimeError):  # A thread that cannot start leaves its share to the others.
            for helper in helpers:
                helper.start()
        work(workers[0])
        _wait_for(helpers)
    except BaseException as error:  # Ctrl-C, while starting or waiting.
        give_up(error)
        _wait_for(helpers)
    if errors:
        raise errors[0]
    for worker in workers:
        worker.finish()


def _wait_for(threads: list[threading.Thread]) -> None:
    for thread in threads:
        if thread.is_alive():
            thread.join()
