"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file that takes the place of `path` once it has been written in full."""
    path = path.resolve()  # A link should keep pointing at the result.
    partial = path.with_name(f".onebit-{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            # The only mode on Windows is read-only, which would prevent the clean-up below.
            if os.name == "posix" and path.exists():
                partial.chmod(path.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:  # Name the file that the user knows.
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
