"""What surrounds every solver: the thread limit, the callback, warnings and memory errors."""

import sys
import warnings
from collections.abc import Callable
from itertools import count
from types import FrameType
from typing import Any, TypeAlias

import numpy as np

from onebit._algorithms.jobs import Report
from onebit._api import options
from onebit._kernels.threads import limited_to
from onebit._warnings import OneBitWarning
from onebit.results import Progress

Callback: TypeAlias = Callable[[Progress], object]


class Call:
    """The state that the problems of one call share."""

    def __init__(self, callback: Callback | None) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable or None, not {callback!r}")
        self._callback, self.is_stopped = callback, False
        self.callback_failed = False
        self.warnings: dict[str, type[OneBitWarning]] = {}

    def warn(self, category: type[OneBitWarning], message: str) -> None:
        """Issue a warning when the call ends, once however many problems earn it."""
        self.warnings[message] = category

    def reporters(self, problems: range) -> list[Report | None]:
        """Return a `reporter` for each of the `problems`."""
        return [self.reporter(problem) for problem in problems]

    def reporter(self, problem: int, x: Callable[[], Any] = lambda: None) -> Report | None:
        """Return the function through which one problem reports its progress, and its `x`."""
        callback, steps = self._callback, count(1)
        if callback is None:
            return None

        def report(stage: str, lam: float | None, size: int) -> bool:
            if not self.is_stopped:
                progress = Progress(
                    stage=stage,
                    step=next(steps),
                    lam=lam,
                    support_size=size,
                    problem=problem,
                    x=x(),
                )
                try:
                    answer = callback(progress)
                except StopIteration:  # SciPy's way for a callback to stop a run.
                    answer = True
                except MemoryError:
                    self.callback_failed = True
                    raise
                # Not any truthy value: a callback often returns what a logging call did.
                self.is_stopped = isinstance(answer, bool | np.bool_) and bool(answer)
            return self.is_stopped

        return report


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).split(".")[0]


def _levels_to_user() -> int:
    """Return the stack level of the first frame outside this package and contextlib."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and _package_of(frame) in ("onebit", "contextlib"):
        frame, level = frame.f_back, level + 1
    return level


def warn(category: type[OneBitWarning], message: str) -> None:
    """Issue a warning now, from the line at which the user called."""
    warnings.warn(message, category, stacklevel=_levels_to_user())


class solver_call:
    """Run a solver in this block. `to_lower` tells the user what to do if memory runs out."""

    def __init__(
        self, to_lower: str, threads: object = None, callback: Callback | None = None
    ) -> None:
        self._to_lower, self._call = to_lower, Call(callback)
        self._limit = limited_to(options.optional_integer("threads", threads))
        self._errors = np.errstate(under="ignore")

    def __enter__(self) -> Call:
        self._limit.__enter__()
        self._errors.__enter__()
        return self._call

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._errors.__exit__(None, None, None)
        self._limit.__exit__()
        if isinstance(error, MemoryError) and not self._call.callback_failed:
            raise MemoryError(f"the workspace does not fit ({error}); {self._to_lower}") from None
        for message, category in self._call.warnings.items() if error is None else ():
            warn(category, message)
