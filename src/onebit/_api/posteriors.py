"""From a posterior to a `DecodeResult`."""

import numpy as np
from scipy.special import ndtri

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.posterior import Fit, Posterior
from onebit._algorithms.bayes.prediction import calibration
from onebit._algorithms.covariates import Offsets
from onebit._api.estimates import calibrated_fields, estimate_fields
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._arrays import Floats
from onebit._kernels.products import inner, row_norms
from onebit.results import DecodeResult, Predictor


def empty_result(inputs: Inputs, group: Group, problem: int) -> DecodeResult:
    """Return the result for bits that look like noise. It predicts their frequencies."""
    m, n = inputs.sensing.shape
    return DecodeResult(
        **calibrated_fields(inputs, np.zeros(n), problem, group),
        converged=True,
        flip_rate=0.5,
        noise=np.inf,
        flip_probability=per_bit(inputs, np.full(m, 0.5)),
        stderr=np.empty(0),
        predictor=_frequencies(inputs, group, problem),
    )


def _frequencies(inputs: Inputs, group: Group, problem: int) -> Predictor:
    """Return the model of codes that do not depend on their rows."""
    codes, edges = group.y[problem - group.problems.start], inputs.edges
    levels = codes > 0 if group.edges is None else codes
    counts = np.bincount(
        levels.astype(np.intp), group.weights, 2 if edges is None else len(edges) + 1
    )
    shares = counts + 1 / len(counts)
    quantiles, zeros = ndtri(shares.cumsum()[:-1] / shares.sum()), np.zeros(inputs.shape[1])
    offset = -quantiles[0] * (1 + 1j if inputs.is_complex else 1)
    return Predictor(
        spread=1.0,
        noise=1.0,
        errors=zeros,
        centres=zeros,
        intercept=offset.item() if edges is None else 0.0,
        unit=0.0 if group.covariates.asks_for_norm else None,
        edges=None if edges is None else quantiles,
        flip_rate=0.0,
        flip_rates=(0.0, 0.0),
        is_complex=inputs.is_complex,
    )


def result_of(
    inputs: Inputs, group: Group, design: Design, posterior: Posterior, fit: Fit
) -> DecodeResult:
    """Return the result for one of the posterior's fits."""
    covariates, channel = group.covariates, fit.channel
    support = np.flatnonzero(posterior.inclusion.is_established)
    signal = group.measure(fit.mean) if len(covariates.basis) else fit.values
    length, values = inner(fit.mean, fit.mean) ** 0.5, fit.values + channel.unit * channel.origin
    offsets = covariates.offsets(values, signal, length, fit.covariate_errors, channel.known_unit)
    noise = channel.noise / (covariates.size_of(signal, channel.weights) or np.nan)
    if channel.known is not None and channel.known.noise is not None:
        noise = channel.known.noise
    rates = rates_of(channel)
    flipped = group.for_given_rows(channel.flip_probability(fit.cavity), rates[0])
    sets = [*support[:, None].copy(), *posterior.shared_sets]
    return DecodeResult(
        **estimate_fields(inputs, fit.mean, offsets, support),
        converged=posterior.converged and posterior.caveat is None,
        flip_rate=rates[0],
        noise=noise,
        flip_probability=per_bit(inputs, flipped),
        stderr=row_norms(fit.errors.reshape(inputs.shape[1], -1)[support]),
        inclusion=posterior.inclusion.chances.copy(),
        credible_sets=tuple(sorted(sets, key=min) if posterior.shared_sets else sets),
        flip_rates=rates[1],
        symbol_chances=posterior.symbol_chances,
        predictor=predictor_of(inputs, design, fit, offsets, posterior.is_cavity_fair),
    )


def rates_of(channel: Channel) -> tuple[float, tuple[float, float]]:
    """Return the fields `flip_rate` and `flip_rates`."""
    if channel.known is not None and (rate := channel.known.rate) is not None:
        return rate, (rate, rate)
    return channel.flip_rate, (channel.rates[0], channel.rates[-1])


def per_bit(inputs: Inputs, values: Floats) -> Floats:
    """Give complex bits an axis for their two parts."""
    return values.reshape(-1, 2) if inputs.is_complex else values


def predictor_of(
    inputs: Inputs, design: Design, fit: Fit, offsets: Offsets, is_unbiased: bool
) -> Predictor:
    """Return the model of new codes. The errors of x are scaled to give the typical doubt."""
    channel, offset, share = calibration(
        fit, is_unbiased=is_unbiased, has_intercept=bool(design.intercept_parts)
    )
    length, n = inner(fit.mean, fit.mean) ** 0.5 or 1, inputs.shape[1]
    spread, errors = channel.noise / length, row_norms(fit.errors.reshape(n, -1))
    factors = design.sensing.factors[:: design.sensing.entry_width]
    sizes = np.divide(errors, factors, out=np.zeros(n), where=factors > 0)
    # A left-out row of an orthogonal matrix is less predictable than a new one, which overlaps the
    # others. The errors of x give the doubt of a new one, or overstate it if columns correlate.
    noise, total = spread * (1 - share) ** 0.5, inner(sizes, sizes)
    doubt = min(share * spread**2, total)
    errors *= (doubt / (total or 1)) ** 0.5

    unit = None if offsets.norm is None else 0.0 if np.isnan(offsets.norm) else 1 / offsets.norm
    intercept = (offsets.intercept or 0.0) * (unit or 1) + offset / length * (
        1 + 1j if inputs.is_complex else 1
    )
    edges = inputs.edges
    if edges is not None:
        edges = edges * (unit or 0 if len(edges) == 1 else fit.channel.unit / length)
    rate, rates = rates_of(channel)
    return Predictor(
        spread=(noise**2 + doubt) ** 0.5,
        noise=noise,
        errors=errors,
        centres=design.mean_row(),
        intercept=intercept,
        unit=unit,
        edges=edges,
        flip_rate=rate,
        flip_rates=rates,
        is_complex=inputs.is_complex,
    )
