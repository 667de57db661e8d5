"""Marks for tests that need something of the machine."""

import os
import sys

import pytest

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

needs_two_cores = pytest.mark.skipif(_CORES < 2, reason="needs two cores")


def needs_linux(what):
    return pytest.mark.skipif(sys.platform != "linux", reason=f"needs Linux for {what}")
