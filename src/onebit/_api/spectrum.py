"""Frequencies and directions of arrival, off any grid."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.tones.periodogram import outline
from onebit._algorithms.tones.search import MOST_TONES, Tones, find_tones
from onebit._api import options
from onebit._api.call import Call, Callback, solver_call
from onebit._api.samples import Samples
from onebit._arrays import Array
from onebit._kernels.products import row_norms
from onebit._sensing.real_form import from_pairs
from onebit._warnings import ConvergenceWarning, NoSignalWarning, OneBitWarning
from onebit.results import SpectrumResult


def spectrum(
    y: ArrayLike,
    positions: ArrayLike | None = None,
    *,
    count: int | None = None,
    thresholds: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> SpectrumResult:
    """Find the tones in the bits of ``sum(a * exp(2j * pi * f * positions)) + noise``.

    Frequencies are continuous, and are fitted under the likelihood of the bits, which explains
    the comparator's harmonics. The number of tones, the noise and the flip rate are learnt.

    Parameters
    ----------
    y : array, shape (m,) or (m, k)
        The signs of both parts, as ``sign(Re) + 1j * sign(Im)``, or of the real part alone.
        Columns are snapshots, which share their frequencies but not their amplitudes.
    positions : array, shape (m,), optional
        The times or places of the samples, in any order and unit, with gaps or repeats. The default
        is 0, ..., m - 1. If they lie on a lattice of step d, frequencies up to ``1 / (2 d)`` are
        searched, and otherwise up to four cycles per median gap.
    count : int, optional
        The number of tones: at most a third of the number of bits, and fewer on a small array.
        By default, as many as the bits give evidence for, up to 64.
    thresholds : number or array, shape (m,) or (m, k), optional
        Known levels, as in ``sign(signal - thresholds)``. They reveal `norm`.
    edges : array, optional
        The rising levels of a finer quantiser. Each part of y then holds the code that
        ``np.digitize`` gives. Two or more reveal `norm`.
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
        includes the distance.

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
        samples = Samples(y, positions, thresholds, edges)
        if count is not None:
            count = options.integer("count", count, most=samples.record.most_tones)
        if samples.is_constant:
            call.warn(NoSignalWarning, "all bits of y are equal, so they carry no signal")
            result = _nothing(samples, converged=True)
        else:
            iteration = Iteration(call.reporter(0))
            tones = find_tones(samples.record, count, iteration)
            if not iteration.is_stopped:
                _warn(call, samples, tones)
            result = (
                _result(samples, tones) if len(tones.fit) else _nothing(samples, tones.converged)
            )
        # For `onebit.plot.spectrum` alone, so it is no field.
        record = samples.record
        vars(result)["_periodogram"] = outline(record.aperture, record.stand_ins)
    return result


def _warn(call: Call, samples: Samples, tones: Tones) -> None:
    if not tones.is_significant:
        call.warn(NoSignalWarning, "y looks like pure noise: it has no tones, or too few bits")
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


def _nothing(samples: Samples, converged: bool) -> SpectrumResult:
    return SpectrumResult(
        frequencies=np.empty(0),
        stderr=np.empty(0),
        amplitudes=np.empty((0, *samples.shape[1:]), complex),
        waveform=np.zeros(samples.shape, complex if samples.record.aperture.is_complex else float),
        norm=_norm(samples, np.full(len(samples.record.y), np.nan)),
        noise=np.inf,
        flip_rate=0.5,
        converged=converged,
    )


def _result(samples: Samples, tones: Tones) -> SpectrumResult:
    fit, aperture = tones.fit, samples.record.aperture
    pairs, order = fit.posterior.amplitudes, np.argsort(fit.frequencies)
    waves = fit.posterior.atoms.waveform(pairs)
    lengths = row_norms(waves)
    divisors = np.where(lengths > 0, lengths, 1)[:, None]
    waves /= divisors
    frequencies = aperture.per_unit(fit.frequencies[order])
    # The fit's phases are those at the centre of the positions.
    turns = frequencies * (samples.origin + aperture.centre) % 1
    amplitudes = from_pairs(pairs / divisors)[:, order] * np.exp(-2j * np.pi * turns)
    return SpectrumResult(
        frequencies=frequencies,
        stderr=tones.errors[order] / aperture.span,
        amplitudes=_by_column(samples, amplitudes),
        waveform=_by_column(samples, from_pairs(waves) if aperture.is_complex else waves),
        norm=_norm(samples, lengths / (fit.known_unit or np.nan)),
        noise=fit.relative_noise,
        flip_rate=float(fit.channel.flip_rate),
        converged=tones.converged and tones.is_complete,
    )


def _by_column(samples: Samples, rows: Array) -> Array:
    return np.ascontiguousarray(rows.T).reshape(-1, *samples.shape[1:])


def _norm(samples: Samples, lengths: Array) -> Any:
    if not samples.asks_for_norm:
        return None
    return lengths if len(samples.shape) == 2 else float(lengths[0])
