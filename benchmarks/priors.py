"""Each prior of `decode`, and the cures for real instruments."""

import warnings

import numpy as np

import onebit

from . import field
from .reference import error


def _problem(name):
    """Return Psi, y, the signal and the keywords."""
    priors = onebit.priors
    if name == "Alphabet":
        Psi, y, X, points = field.symbols(0)
        return Psi, y, X, {"prior": priors.Alphabet(points)}
    if name in ("groups", "chances"):
        Psi, y, x = field.blocks(0)
        told = {"groups": np.arange(len(x)) // 8, "chances": np.where(x != 0, 0.5, 0.02)}
        return Psi, y, x, {"prior": priors.Sparse(**{name: told[name]})}
    if name == "whiten":
        return *field.echoes(0, 3), {"whiten": True}
    if name == "stop band":
        return *field.stop_band(0), {}
    from .yardsticks import spun

    prior = priors.Denoiser(spun, (128, 128)) if name == "Denoiser" else priors.Smooth((128, 128))
    return *field.camera(128, 1, 0, blur=1.5 * (name == "Smooth, blurred")), {"prior": prior}


class Priors:
    params = (
        [
            "Smooth",
            "Smooth, blurred",
            "Denoiser",
            "groups",
            "chances",
            "Alphabet",
            "whiten",
            "stop band",
        ],
    )
    param_names = ("prior",)

    def setup(self, name):
        if not hasattr(onebit, "priors"):
            raise NotImplementedError  # How asv skips an earlier release.
        warnings.simplefilter("ignore", onebit.OneBitWarning)
        self.Psi, self.y, self.x, self.options = _problem(name)

    def time_decode(self, name):
        onebit.decode(self.Psi, self.y, **self.options)

    def track_error(self, name):
        result = onebit.decode(self.Psi, self.y, **self.options)
        return np.mean(result.symbols != self.x) if name == "Alphabet" else error(result, self.x)
