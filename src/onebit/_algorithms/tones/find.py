"""The steps of `spectrum`: a search under the right model of the noise, and then the errors.

The first search takes the noise to be white. If that leaves a residual with colour, some of its
tones may be noise, and a second search starts afresh under a measured floor. It cannot go on from
the first, since enough false tones imitate a band of noise and leave no floor to measure.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.tones.candidates import noise_beside
from onebit._algorithms.tones.fit import Fit
from onebit._algorithms.tones.harmonics import widened
from onebit._algorithms.tones.record import Record
from onebit._algorithms.tones.sampling import unbiased
from onebit._algorithms.tones.search import MOST_TONES, Search
from onebit._algorithms.tones.shaped import DEEP, ShapedFit, lacks_distortion
from onebit._arrays import Floats, Indices

_LARGEST_CLUSTER = 16  # Tones that may stand so close as to look like a band of noise...
_CROWDED = 8  # ...each with two more within this many bins.
_CODES_PER_TONE = 14
_BROAD = 32  # In cells.
_GLARING = 30.0  # In log-likelihood.
_CLEAN, _CLEAR = 2.0, 15.0  # The most noise beside such tones, and their least power, over white.
_SAMPLE = 3  # Tones whose distortion tells a comparator from a feedback loop.


class Tones(NamedTuple):
    """The outcome of a search. `errors` are the standard errors of the frequencies."""

    fit: Fit
    errors: Floats
    wanted: Indices  # The tones to report.
    has_offset: bool  # Whether to report the record's offset too, as a tone at zero.
    is_significant: bool  # Whether the tones are likelier than none.
    is_ambiguous: bool  # Whether one of them has a plausible rival far away.
    is_complete: bool  # False if there were more tones than the search may return.
    converged: bool


class _ColourError(Exception):
    """The noise is not white."""


def find_tones(
    record: Record, count: int | None, whiten: bool | None, iteration: Iteration
) -> Tones:
    """Find `count` tones, or if that is None as many as the codes support."""
    # A spare tone lets a false one be found out.
    search, fit = _searched(record, MOST_TONES if count is None else count + 1, whiten, iteration)
    is_significant = bool(fit.is_wanted.any())
    is_complete = count is not None or len(fit) < MOST_TONES
    has_offset = bool(record.offset and fit.known_unit and is_significant)
    has_offset &= not record.aperture.beyond_usual(np.zeros((1, len(record.aperture.span))))[0]
    if count is not None:
        has_offset &= bool(fit.is_wanted.sum() < count)  # It gives way to any other tone.
        count -= has_offset
        fit = fit if fit.is_wanted.sum() == count else search.resized(fit, count)
    doubts = search.doubts(fit)
    fit, variances = unbiased(fit, iteration)
    converged = fit.converged and not iteration.is_stopped
    errors = np.sqrt(widened(fit, variances) + doubts)
    if count is None:
        wanted = np.flatnonzero(fit.is_wanted)
    else:
        wanted = np.lexsort((record.aperture.beyond_usual(fit.frequencies), ~fit.is_wanted))[:count]
    is_ambiguous = bool((doubts[wanted] > 1).any())
    return Tones(
        fit, errors, wanted, has_offset, is_significant, is_ambiguous, is_complete, converged
    )


def _searched(
    record: Record, limit: int, whiten: bool | None, iteration: Iteration
) -> tuple[Search, Fit]:
    whiten = whiten if record.can_show_colour else False

    def check(fit: Fit, is_final: bool) -> None:
        if whiten is None and not iteration.is_stopped and _shows_colour(fit, is_final):
            raise _ColourError

    if not whiten:
        search = Search(iteration, limit, check=check)
        try:
            fit = search.best(record)
            if whiten is False or iteration.is_stopped or not _imitates_noise(fit):
                return search, fit
        except _ColourError:
            pass
    model = ShapedFit if _is_shaped(record, iteration) else Fit
    search = Search(iteration, limit, model, has_floor=True)
    return search, search.best(record)


def _shows_colour(fit: Fit, is_final: bool) -> bool:
    """Whether a fit under white noise should be given up."""
    count = len(fit)
    # A look at 4, 8, 16, ... tones saves fitting many that are false.
    if not is_final and (count < 4 or count.bit_count() > 1):
        return False
    if fit.is_exact:
        return False
    floor = fit.floor_with_flips()
    if is_final or not floor.is_coloured:
        return floor.is_coloured
    if count >= _LARGEST_CLUSTER and floor.colour > _GLARING:
        return True
    # Tones that are still to be fitted raise the floor too, but only in narrow humps.
    ratios = fit.posterior.ratios() / floor.at(fit.frequencies)
    is_doubtful = np.less(*floor.worth(fit.frequencies, ratios))
    is_broad = floor.width_at(fit.frequencies) > _BROAD
    return bool(np.mean(is_doubtful & is_broad) >= 0.5)


def _imitates_noise(fit: Fit) -> bool:
    """Whether crowded tones have taken the place of a narrow band of noise.

    A cluster of true tones ends sharply. Noise fades out through ever weaker tones, and leaves
    power among them, unless they are so many that they could match any signs.
    """
    if len(fit) < 3:
        return False
    gaps = fit.record.aperture.distance(fit.frequencies, fit.frequencies)
    is_crowded = (gaps < _CROWDED).sum(axis=1) > 2
    if not is_crowded.any() or not Fit(fit.record).measured_floor().is_coloured:
        return False
    return bool(
        fit.posterior.ratios()[is_crowded].min() * len(fit.record.y) < _CLEAR
        or noise_beside(fit, fit.frequencies[is_crowded]) > _CLEAN
        or fit.informative_codes < _CODES_PER_TONE * is_crowded.sum()
    )


def _is_shaped(record: Record, iteration: Iteration) -> bool:
    """Whether the bits come from a feedback loop."""
    if not record.is_plain or ShapedFit(record).measured_floor().lowest > DEEP:
        return False
    search = Search(iteration, _SAMPLE, ShapedFit, has_floor=True)
    return lacks_distortion(search.grown(search.start(record)))
