"""Recover a sparse signal from the signs of its measurements, ``y = sign(Psi x + noise)``.

`pdasc` is the fastest decoder and `decode` the most accurate. `spectrum` finds tones off any grid.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from onebit import baselines, operators, priors, results
from onebit._api.decode import decode
from onebit._api.lasso import lasso_path, pdas
from onebit._api.least_squares import least_squares
from onebit._api.matrices import Prepared, prepare
from onebit._api.pdasc import pdasc
from onebit._api.simulate import simulate
from onebit._api.spectrum import spectrum
from onebit._api.storage import load, save
from onebit._warnings import (
    ConvergenceWarning,
    ModelWarning,
    NoSignalWarning,
    OneBitWarning,
    RankWarning,
)

__version__ = "0.2.0"
__all__ = [
    "ConvergenceWarning",
    "ModelWarning",
    "NoSignalWarning",
    "OneBitWarning",
    "Prepared",
    "RankWarning",
    "baselines",
    "decode",
    "lasso_path",
    "least_squares",
    "load",
    "operators",
    "pdas",
    "pdasc",
    "prepare",
    "priors",
    "results",
    "save",
    "simulate",
    "spectrum",
]


def __getattr__(name: str) -> _ModuleType:
    if name in ("cython_api", "plot", "sklearn"):  # Few programs need them, so they load on demand.
        return _import_module(f"onebit.{name}")
    raise AttributeError(f"module 'onebit' has no attribute {name!r}")
