"""`decode` on columns that depend on each other, where it samples supports."""

import warnings

import numpy as np

import onebit

from .kinds import KINDS
from .reference import error


class Dependent:
    params = (("blurred spikes", "Hadamard rows", "common factors", "autoregressive", "nu 0.99"),)
    param_names, number, repeat = ("kind",), 1, 3

    def setup(self, kind):
        self.problems = [KINDS[kind].draw(seed) for seed in range(3)]
        warnings.simplefilter("ignore", onebit.OneBitWarning)

    def time_three(self, kind):
        for Psi, y, _ in self.problems:
            onebit.decode(Psi, y)

    def track_error(self, kind):
        return float(np.mean([error(onebit.decode(Psi, y), x) for Psi, y, x in self.problems]))

    track_error.unit = "mean error"
