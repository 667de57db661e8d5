"""Sharing tasks among Python threads, which start and end within the call."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Generic, Protocol, TypeVar

from onebit._kernels.threads import limited_to, thread_count

T = TypeVar("T")
Result = TypeVar("Result")
Task = TypeVar("Task", contravariant=True)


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


def mapped(function: Callable[[T], Result], tasks: Sequence[T], most_threads: int) -> list[Result]:
    """Share out tasks that are too short to abandon, and return their results in order."""
    results: dict[int, Result] = {}
    share_out(partial(_Caller, function, results), list(enumerate(tasks)), most_threads)
    return [results[place] for place in range(len(tasks))]


class _Caller(Generic[T, Result]):
    def __init__(self, function: Callable[[T], Result], results: dict[int, Result]) -> None:
        self._function, self._results = function, results

    def do(self, task: tuple[int, T]) -> None:
        self._results[task[0]] = self._function(task[1])

    def abandon(self) -> None:
        pass

    def finish(self) -> None:
        pass


def _wait_for(threads: list[threading.Thread]) -> None:
    for thread in threads:
        if thread.is_alive():
            thread.join()
