"""Frequencies and directions of arrival, off any grid."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.tones.atoms import synthesis
from onebit._algorithms.tones.find import Tones, find_tones
from onebit._algorithms.tones.periodogram import outline
from onebit._api import options
from onebit._api.call import Callback, solver_call
from onebit._api.samples import Samples
from onebit._api.tone_warnings import warn_of_arguments, warn_of_tones
from onebit._arrays import Array, Floats
from onebit._kernels.products import row_norms
from onebit._sensing.real_form import as_pairs, from_pairs
from onebit._warnings import NoSignalWarning
from onebit.results import SpectrumResult


def spectrum(
    y: ArrayLike,
    positions: ArrayLike | None = None,
    *,
    count: int | None = None,
    band: ArrayLike | None = None,
    whiten: bool | None = None,
    thresholds: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> SpectrumResult:
    """Find the tones in the bits of ``sum(a * exp(2j * pi * f * positions)) + noise``.

    Frequencies are continuous, and are fitted under the likelihood of the bits, which explains
    the comparator's harmonics. The number of tones, the noise and the flip rate are learnt, and
    so is the noise's floor where it is not white.

    Parameters
    ----------
    y : array, shape (m,) or (m, k)
        The signs of both parts, as ``sign(Re) + 1j * sign(Im)``, or of the real part alone.
        Columns are snapshots, which share their frequencies but not their amplitudes.
    positions : array, shape (m,) or (m, d), optional
        The times or places of the samples, in any order and unit, with gaps or repeats, on up to
        three axes. The default is 0, ..., m - 1. Dates and durations, from NumPy, pandas or Python,
        count as seconds from the earliest. Along an axis with a lattice of step h, frequencies up
        to ``1 / (2 h)`` are searched, and along a lone uneven one, four cycles per median gap.
    count : int, optional
        The number of tones: at most a third of the number of bits, and fewer on a small array.
        By default, as many as the bits give evidence for, up to 64.
    band : pair of numbers, or one pair for each axis, optional
        The lowest and highest frequency to return, in cycles per unit. It may lie beyond the
        default, and on a lattice it chooses among aliases.
    whiten : bool, optional
        True judges each tone against a noise floor that varies with frequency. False takes the
        noise to be white. The default tests the residual, and allows for any colour that it finds.
        Noise on fewer than 14 positions is always taken to be white.
    thresholds : number or array, shape (m,) or (m, k), optional
        Known levels, as in ``sign(signal - thresholds)``. They reveal `norm`.
    edges : array, optional
        The rising levels of a finer quantiser. Each part of y then holds the code that
        ``np.digitize`` gives. Two or more reveal `norm`. A signal's mean, such as the mid-scale of
        a unipolar converter, is a tone at frequency zero; under `count` it gives way to the others.
    threads, callback
        As for `lasso_path`.

    Returns
    -------
    SpectrumResult
        The tones, with their standard errors.

    Warns
    -----
    NoSignalWarning
        If the bits look like pure noise. There are then no tones, unless `count` asks for some.
        Or if the thresholds or edges leave no mark on the bits. Then `norm` is NaN.
    ConvergenceWarning
        If the iteration did not settle, or the search reached 64 tones.
    OneBitWarning
        If a distant frequency would fit about as well as one that is returned. That tone's `stderr`
        includes the distance. Or if `band` holds several aliases of a tone, or rounding has
        destroyed the positions.
    ModelWarning
        If coloured noise leaves few independent bits, if exact zeros in y may have made a tone at
        zero, or if real thresholds have left a mark on imaginary parts.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> t = np.arange(256)
    >>> signal = np.cos(2 * np.pi * 0.1234 * t) + 0.6 * np.sin(2 * np.pi * 0.3021 * t)
    >>> y = np.sign(signal + 0.2 * np.random.default_rng(0).standard_normal(256))
    >>> onebit.spectrum(y).frequencies.round(3)
    array([0.123, 0.302])
    """
    with solver_call(
        "pass fewer samples or snapshots, or a lower count", threads, callback
    ) as call:
        whiten = None if whiten is None else options.flag("whiten", whiten)
        samples = Samples(y, positions, band, thresholds, edges)
        if count is not None:
            count = options.integer("count", count, most=samples.record.most_tones)
        warn_of_arguments(call, samples)
        if samples.is_constant:
            call.warn(NoSignalWarning, "all bits of y are equal, so they carry no signal")
            result = _nothing(samples, converged=True)
        else:
            iteration = Iteration(call.reporter(0))
            tones = find_tones(samples.record, count, whiten, iteration)
            if not iteration.is_stopped:
                warn_of_tones(call, samples, tones)
            result = (
                _result(samples, tones) if len(tones.wanted) else _nothing(samples, tones.converged)
            )
        # For `onebit.plot.spectrum` alone, so it is no field.
        record = samples.record
        vars(result)["_periodogram"] = outline(
            record.aperture, record.periodogram, record.stand_ins
        )
    return result


def _nothing(samples: Samples, converged: bool) -> SpectrumResult:
    none = np.empty((0, len(samples.positions.origin)))
    return SpectrumResult(
        frequencies=_by_axis(none),
        stderr=_by_axis(none),
        amplitudes=np.empty((0, *samples.shape[1:]), complex),
        waveform=np.zeros(samples.shape, complex if samples.record.aperture.is_complex else float),
        norm=_norm(samples, np.full(len(samples.record.y), np.nan)),
        noise=np.inf,
        flip_rate=0.5,
        converged=converged,
    )


def _result(samples: Samples, tones: Tones) -> SpectrumResult:
    fit, aperture = tones.fit, samples.record.aperture
    frequencies, amplitudes = _in_band(samples, tones)
    errors = tones.errors[tones.wanted] / aperture.span
    waves = synthesis(aperture.times, frequencies * aperture.span, amplitudes)
    rest = _rest_of_offset(tones)
    noise = fit.relative_noise(_values(samples, waves + rest))
    if tones.has_offset:
        each_part = 1 + 1j if aperture.is_complex else 1
        offsets = rest + each_part * samples.record.offset * (fit.known_unit or 0)
        before, waves = np.sum(_values(samples, waves + rest) ** 2), waves + offsets
        noise *= float(np.sqrt(before / np.sum(_values(samples, waves) ** 2)))
        frequencies, errors = (np.pad(rows, [(0, 1), (0, 0)]) for rows in (frequencies, errors))
        amplitudes = np.hstack([amplitudes, offsets])
    lengths = row_norms(_values(samples, waves))
    divisors, order = np.where(lengths > 0, lengths, 1)[:, None], np.lexsort(frequencies.T[::-1])
    waves /= divisors
    # The fit's phases are those at the centre of the positions.
    turns = (frequencies * (samples.positions.origin + aperture.centre) % 1).sum(axis=1)
    amplitudes *= np.exp(-2j * np.pi * turns) / divisors
    return SpectrumResult(
        frequencies=_by_axis(frequencies[order]),
        stderr=_by_axis(errors[order]),
        amplitudes=_by_column(samples, amplitudes[:, order]),
        waveform=_by_column(samples, waves if aperture.is_complex else waves.real),
        norm=_norm(samples, lengths / (fit.known_unit or np.nan)),
        noise=noise,
        flip_rate=float(fit.channel.flip_rate),
        converged=tones.converged and tones.is_complete,
    )


def _in_band(samples: Samples, tones: Tones) -> tuple[Floats, Array]:
    """Return the frequencies of the wanted tones' aliases in the band, and their amplitudes."""
    aperture, fitted = samples.record.aperture, tones.fit.frequencies[tones.wanted]
    amplitudes = from_pairs(tones.fit.posterior.amplitudes)[:, tones.wanted]
    bins, signs = aperture.reported(fitted)
    # An alias has the same values as its tone if they agree at any one position.
    turns = np.einsum("kc,c", bins - signs[:, None] * fitted, aperture.times[0])
    amplitudes = np.where(signs > 0, amplitudes, amplitudes.conj()) * np.exp(-2j * np.pi * turns)
    return _per_unit(samples, bins), amplitudes


def _rest_of_offset(tones: Tones) -> Array:
    """Return a column of what the fit adds to the record's offset in each snapshot."""
    # So near zero, and with phases at the centre, a tone's mean is its amplitude.
    amplitudes = from_pairs(tones.fit.posterior.amplitudes)[:, tones.fit.is_offset]
    total = amplitudes.sum(axis=1, keepdims=True)
    return np.asarray(total if tones.fit.record.aperture.is_complex else total.real)


def _values(samples: Samples, waves: Array) -> Floats:
    return as_pairs(waves) if samples.record.aperture.is_complex else waves.real


def _per_unit(samples: Samples, bins: Floats) -> Floats:
    """Return frequencies in the caller's units. No error takes them past an end of the band."""
    aperture = samples.record.aperture
    edge = np.where(aperture.periods > 0, aperture.periods / 2 / aperture.span, np.inf)
    # A band that wraps around is open above.
    natural = -edge, np.nextafter(edge, 0) if aperture.is_complex else edge
    return np.asarray(np.clip(bins / aperture.span, *(samples.band or natural)))


def _by_axis(values: Floats) -> Floats:
    return values[:, 0] if values.shape[1] == 1 else values


def _by_column(samples: Samples, rows: Array) -> Array:
    return np.ascontiguousarray(rows.T).reshape(-1, *samples.shape[1:])


def _norm(samples: Samples, lengths: Array) -> Any:
    if not samples.asks_for_norm:
        return None
    return lengths if len(samples.shape) == 2 else float(lengths[0])
