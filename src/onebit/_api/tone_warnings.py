"""What `spectrum` warns of: in its arguments, and in the outcome of its search."""

import numpy as np

from onebit._algorithms.tones.find import Tones
from onebit._algorithms.tones.search import MOST_TONES
from onebit._api.call import Call
from onebit._api.positions import CURE_OF_ROUNDING
from onebit._api.samples import Samples
from onebit._arrays import Floats
from onebit._warnings import ConvergenceWarning, ModelWarning, NoSignalWarning, OneBitWarning

_BLURRED = 0.1  # Cycles of the highest frequency in one step of the positions' rounding.
_SIGNIFICANT = 4  # In standard errors.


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
    if _marks_both_parts(samples):
        call.warn(
            ModelWarning,
            "thresholds is real, so it applies to the real parts alone, but it has left a mark on "
            "the imaginary parts too; if both were compared with it, pass thresholds * (1 + 1j)",
        )


def warn_of_tones(call: Call, samples: Samples, tones: Tones) -> None:
    """Warn of a search that found nothing, did not finish, or left a doubt."""
    if not tones.is_significant:
        call.warn(
            NoSignalWarning,
            f"y looks like pure noise: it has no tones, or too few bits{_where(samples)}",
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


def _marks_both_parts(samples: Samples) -> bool:
    """Whether real thresholds show in the imaginary parts, and half as much as in the real ones."""
    levels = samples.real_thresholds
    if levels is None:
        return False
    codes: Floats = samples.record.stand_ins
    real, imaginary = (-np.sum(codes[:, part::2] * levels) for part in (0, 1))
    return bool(imaginary > max(_SIGNIFICANT * np.sqrt(np.sum(levels**2)), real / 2) and real > 0)
