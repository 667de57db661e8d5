"""The chances of new codes, for `DecodeResult.predict`."""

import numpy as np
from scipy.special import ndtr

from onebit._algorithms.probes import random_signs
from onebit._api.codes import checked_thresholds
from onebit._api.matrices import Matrix, as_sensing, given_shape, has_paired_rows
from onebit._arrays import Array, Floats
from onebit._kernels.threads import limited_to
from onebit._sensing.base import Sensing, by_parts
from onebit._sensing.real_form import as_pairs, from_pairs
from onebit.results import Predictor

_PROBES = 32  # They give a row's variance to 25%, which moves a chance by about a point at most.


def chances(model: Predictor, x: Array, Psi: Matrix, thresholds: object) -> Floats:
    """Return the chance of +1, or of each code, for each real part of each row."""
    sensing = as_sensing(Psi)
    m, n = given_shape(sensing)
    if n != len(x):
        raise ValueError(f"Psi has {n} columns, but x has {len(x)} entries")
    if (sensing.is_complex or has_paired_rows(sensing)) and not model.is_complex:
        raise TypeError("Psi is complex, but the bits that were decoded were real")
    with limited_to(None), np.errstate(invalid="ignore", under="ignore"):
        values = _measured(sensing, x[None], model.is_complex)[0]
        variances = model.noise**2 + _doubts(model, x, sensing)
    if not np.isfinite(values).all() or np.isnan(variances).any():
        raise ValueError("Psi contains NaN or infinity; replace the entry or drop its row")
    values += model.intercept - _levels(model, thresholds, m)
    if model.is_complex:
        values, variances = as_pairs(values[:, None]), variances[:, None]
    spreads, (lost, gained) = np.sqrt(variances), model.flip_rates
    if model.edges is None:
        return np.asarray(gained + (1 - lost - gained) * ndtr(values / spreads))
    below = ndtr((model.edges - values[..., None]) / spreads[..., None])
    sent = np.diff(below, prepend=0, append=1)
    if len(model.edges) == 1:
        return np.asarray((1 - lost - gained) * sent + [lost, gained])
    return np.asarray((1 - lost) * sent + lost * (1 - sent) / len(model.edges))


def _measured(sensing: Sensing, signals: Array, is_complex: bool) -> Array:
    if has_paired_rows(sensing):
        return from_pairs(sensing.apply(signals))
    if sensing.is_complex:
        return sensing.apply(signals.astype(complex))
    return by_parts(sensing.apply, signals) if is_complex else sensing.apply(signals)


def _doubts(model: Predictor, x: Array, sensing: Sensing) -> Floats:
    """Return the variance that the errors of x give each part of each row's value.

    Random errors of the right sizes need only products, and so serve every kind of matrix.
    """
    total = 0.0
    for block in range(blocks := _PROBES // sensing.sweep_width):
        errors = model.errors * random_signs(block, sensing.sweep_width, len(x))
        values = _measured(sensing, errors, model.is_complex)
        values -= np.einsum("ij,j->i", errors, model.centres)[:, None]
        total = total + np.mean(np.abs(values) ** 2, axis=0)
    return np.asarray(total / blocks / (1 + model.is_complex))


def _levels(model: Predictor, thresholds: object, m: int) -> Array | float:
    if thresholds is None:
        return 0.0
    if model.unit is None:
        raise ValueError(
            "the signal's length is unknown, so it cannot be compared with thresholds; "
            "decode bits that were measured with thresholds or edges"
        )
    levels = checked_thresholds(thresholds)
    if levels.shape not in ((), (m,), (m, 1)):
        raise ValueError(f"thresholds has shape {levels.shape}, but Psi has {m} rows")
    if not model.is_complex and levels.imag.any():
        raise TypeError("thresholds is complex, but the bits that were decoded were real")
    return model.unit * (levels if model.is_complex else levels.real).ravel()
