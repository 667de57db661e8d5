"""Time against one of m, n and s, with the other two held."""

import onebit

from . import common


class _Scaling:
    def setup(self, value, solver):
        size = {"m": 2500, "n": 10_000, "s": 20} | {self.param_names[0]: value}
        self.Psi, self.y, _ = common.problem(**size)

    def time_call(self, value, solver):
        getattr(onebit, solver)(self.Psi, self.y)


class Measurements(_Scaling):
    params, param_names = ((1250, 2500, 5000, 10_000), ("pdasc", "decode")), ("m", "solver")


class Unknowns(_Scaling):
    params, param_names = (
        ((2500, 5000, 10_000, 20_000, 40_000), ("pdasc", "decode")),
        ("n", "solver"),
    )


class Sparsity(_Scaling):
    params, param_names = ((5, 10, 20, 40, 80), ("pdasc", "decode")), ("s", "solver")
