"""Names, warnings and progress, as a terminal should show them."""

import io
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from onebit import OneBitWarning
from onebit.results import Progress

_PATIENCE, _REFRESH = 1.0, 0.1  # Seconds before the first line, and between lines.


def escape_unprintable() -> None:
    """Make characters that the terminal lacks appear as escapes, as on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Print each warning as one line when the block ends, and add it to the yielded list."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OneBitWarning)
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught)
    for message in messages:
        print("onebit: warning:", message, file=sys.stderr)


@contextmanager
def progress_line() -> Iterator[Callable[[Progress], None] | None]:
    """Yield a callback that keeps one line of a terminal up to date, or None off a terminal."""
    start = time.monotonic()
    due, width = start + _PATIENCE, 0

    def overwrite(line: str) -> None:
        # By spaces, since the classic Windows console prints escape sequences as they are.
        nonlocal width
        sys.stderr.write(f"\r{' ' * width}\r{line}")
        sys.stderr.flush()
        width = len(line)

    def show(progress: Progress) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + _REFRESH
            line = f"problem {progress.problem + 1}, {progress.stage}, step {progress.step}"
            overwrite(f"{line}: {progress.support_size} found, {now - start:.0f} s")

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if width:
            overwrite("")
