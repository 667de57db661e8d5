"""The whole path beside adelie. It is skipped unless adelie and threadpoolctl are installed."""

from importlib.util import find_spec

from . import common


class WholePath:
    params, param_names = (list(common.SIZES),), ("size",)

    def setup(self, size):
        if not (find_spec("adelie") and find_spec("threadpoolctl")):
            raise NotImplementedError  # How asv is told to skip.

    def track_speedup_over_adelie(self, size):
        from .reports import compare

        ours, theirs = (
            compare.contest(solver, common.SIZES[size], 10)[0]
            for solver in (compare.run_onebit, compare.run_adelie)  # Its import pins threads.
        )
        return float(theirs / ours)

    track_speedup_over_adelie.unit = "times as fast"
