"""What `spectrum` warns of: in its arguments, and in the outcome of its search."""

import numpy as np

from onebit._algorithms.tones.find import Tones
from onebit._algorithms.tones.search import MOST_TONES
from onebit._api.call import Call
from onebit._api.codes import mark_both_parts
from onebit._api.positions import CURE_OF_ROUNDING
from onebit._api.samples import Samples
from onebit._warnings import ConvergenceWarning, ModelWarning, NoSignalWarning, OneBitWarning

_BLURRED = 0.1  # Cycles of the highest frequency in one step of the positions' rounding.
_FEW_OBSERVATIONS = 100  # With fewer, errors that are measured from the residual are too small.
_CLUSTER = ". Its spectrum is not flat; if its humps are clusters of tones, pass whiten=False"


def warn_of_arguments(call: Call, samples: Samples) -> None:
    """Warn of positions, bands and thresholds that are unlikely to be what was meant."""
    aperture, rounding = samples.record.aperture, samples.positions.rounding
    low, high = (end / aperture.span for end in aperture.usual)
    if (rounding * np.maximum(-low, high) > _BLURRED).any():
        call.warn(
            OneBitWarning,
            f"positions are rounded to steps of {rounding.max():.3g} by their type's precision "
            f"(as dates in float32 are), which destroys the tones in the band; {CURE_OF_ROUNDING}",
        )
    levels = samples.real_thresholds
    if levels is not None and mark_both_parts(levels, samples.record.y, has_intercept=False):
        call.warn(
            ModelWarning,
            "thresholds is real, so it applies to the real parts alone, but it has left a mark on "
            "the imaginary parts too; if both were compared with it, pass thresholds * (1 + 1j)",
        )


def warn_of_tones(call: Call, samples: Samples, tones: Tones) -> None:
    """Warn of a search that found nothing, did not finish, or left a doubt."""
    if not tones.is_significant:
        cluster = _CLUSTER if tones.fit.floor is not None and tones.fit.floor.is_coloured else ""
        call.warn(
            NoSignalWarning,
            f"y looks like pure noise: it has no tones, or too few bits{_where(samples)}{cluster}",
        )
        return
    if not tones.is_complete:
        call.warn(
            ConvergenceWarning,
            f"the search ended at {MOST_TONES} tones; the signal may not be a sum of steady tones, "
            "or pass count for more",
        )
    elif not tones.converged:
        call.warn(ConvergenceWarning, "the fit of the tones did not converge")
    elif tones.is_ambiguous:
        call.warn(
            OneBitWarning,
            "a tone fits about as well at a distant frequency, as its stderr shows: it may be an "
            "alias, or an image in a much stronger tone; more bits or dither would tell",
        )
    if samples.asks_for_norm and tones.fit.known_unit is None:
        call.warn(
            NoSignalWarning,
            "the thresholds do not reveal the signal's length, so norm is NaN; they, or the edges, "
            "must be about the size of the signal, and enter as sign(signal - thresholds)",
        )
    aperture, size = samples.record.aperture, samples.record.y.size
    found = tones.fit.frequencies[tones.wanted]
    level = tones.fit.levels(found).max(initial=1)
    if level > 2 and (independent := tones.fit.informative_codes / level) < _FEW_OBSERVATIONS:
        call.warn(
            ModelWarning,
            f"the errors of neighbouring bits agree, which leaves only about {independent:.0f} "
            "independent ones; stderr is rough and weak tones may be false, so record for longer",
        )
    if aperture.has_band and aperture.is_aliased(found).any():
        call.warn(
            OneBitWarning,
            "band holds several aliases of a tone, which these positions cannot tell apart; the "
            "one nearest zero is returned, so narrow the band to choose another",
        )
    from_zero = aperture.distance(found, np.zeros((1, found.shape[1])))
    # Zeros shift the sum of the bits by their number, and noise does by the root of the size.
    if samples.zeros**2 > size and (from_zero < 1).any():
        call.warn(
            ModelWarning,
            f"{samples.zeros / size:.0%} of y is exactly zero, which counts as +1 and can make a "
            "false tone at frequency zero; drop missing samples and pass the positions of the "
            "rest, or pass the codes 0, 1 and 2 of a quantiser with its two edges",
        )


def _where(samples: Samples) -> str:
    """Say which band was searched, unless no other could have been."""
    aperture = samples.record.aperture
    if aperture.periods.all() and not aperture.has_band:
        return ""
    low, high = samples.band or (end / aperture.span for end in aperture.searched)
    ranges = " by ".join(f"{a:.4g} to {b:.4g}" for a, b in zip(low, high, strict=True))
    return (
        f". The band searched was {ranges} cycles per unit; to look elsewhere, pass a wider "
        "band=(low, high)"
    )
