"""Names, warnings and progress, as a terminal should show them."""

import io
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from onebit import OneBitWarning
from onebit.results import Progress

_PATIENCE, _REFRESH = 1.0, 0.1  # Seconds before the first line, and between lines.
_BAR_WIDTH = 16


def escape_unprintable() -> None:
    """Make characters that the terminal lacks appear as escapes, as on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _with_flags(message: str) -> str:
    """Rewrite advice for Python as it can be followed from a shell."""
    return re.sub(r"\b(whiten|intercept)=True", r"--\1", message).replace(
        "whiten=False", "--no-whiten"
    )


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Print each warning as one line when the block ends, and add it to the yielded list."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OneBitWarning)
        yield messages
    messages += dict.fromkeys(_with_flags(str(warning.message)) for warning in caught)
    for message in messages:
        print("onebit: warning:", message, file=sys.stderr)


def _bar(seconds: float) -> str:
    """Return a block that goes to and fro, since no solver knows how many steps remain."""
    room = _BAR_WIDTH - 4
    place = room - abs(int(seconds / _REFRESH) % (2 * room) - room)
    return f"[{' ' * place}===={' ' * (room - place)}]"


@contextmanager
def progress_line() -> Iterator[Callable[[Progress], None] | None]:
    """Yield a callback that keeps one line of a terminal up to date, or None off a terminal.

    A thread moves the bar between reports, which on a long record are seconds apart.
    """
    if not sys.stderr.isatty():
        yield None
        return
    start, status, width = time.monotonic(), "starting", 0
    is_done, lock = threading.Event(), threading.Lock()
    due = start + _PATIENCE

    def overwrite(line: str) -> None:
        # By spaces, since the classic Windows console prints escape sequences as they are.
        nonlocal width
        sys.stderr.write(f"\r{' ' * width}\r{line}")
        sys.stderr.flush()
        width = len(line)

    def refresh() -> None:
        nonlocal due
        with lock:
            if (now := time.monotonic()) >= due:
                due = now + _REFRESH
                overwrite(f"{_bar(now - start)} {status}, {now - start:.0f} s")

    def show(progress: Progress) -> None:
        nonlocal status
        line = f"problem {progress.problem + 1}, " * bool(progress.problem)
        status = f"{line}{progress.stage}, step {progress.step}: {progress.support_size} found"
        refresh()

    def keep_moving() -> None:
        while not is_done.wait(_REFRESH):
            refresh()

    (mover := threading.Thread(target=keep_moving, daemon=True)).start()
    try:
        yield show
    finally:
        is_done.set()
        mover.join()
        if width:
            overwrite("")
