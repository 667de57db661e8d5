"""A given number of tones, fitted to the codes by expectation propagation.

The model is ``y = channel(z - unit * thresholds)``, where z is the sum of the tones. A tone has
one frequency and one power, and in each snapshot a Gaussian amplitude of that power. A cycle
finds the `Posterior` under the sites, leaves each site out of it in turn, and renews the site so
that it bends that cavity as the true likelihood does. Frequencies, powers, the unit and the
channel each take a step up the evidence on the way, which is

    log Z + sum over codes of (log P(code | cavity) - log E[site | cavity]).

The harmonics of a square wave are in the likelihood already, so no tone gains by modelling them.

Codes do not change with the scale of all these together, so the quantiser's input, noise
included, is kept at unit mean square.
"""

import math
from copy import copy
from typing import Self

import numpy as np

from onebit._algorithms.bayes import sites
from onebit._algorithms.bayes.channels.base import FIRST_RATE, LEAST_RATE, Known
from onebit._algorithms.bayes.iteration import FIRST_STEP
from onebit._algorithms.bayes.moments import Moments
from onebit._algorithms.tones.atoms import Atoms
from onebit._algorithms.tones.floor import Floor
from onebit._algorithms.tones.posterior import Posterior, Sites
from onebit._algorithms.tones.record import Record
from onebit._arrays import Floats, Mask
from onebit._kernels.memory import require_memory
from onebit._kernels.products import inner

# The log of the prior odds against there being any tones. Beyond that, all counts are alike.
_SCEPTICISM = 2.0
_SIGNIFICANT = 3  # In standard errors.
_LONGEST_SLACK = 0.25  # Bins by which a tone may seem to lie beside its place.
_LEAST_POWER = 1e-12
_HELD_CYCLES = 3
_EXACT = 0.1  # Of the squared gradient that noise would give.
_SMALL_SHIFT = 2  # In standard errors. Swings within it die out by themselves.
_RIDGE_DECAY = 0.9


class Fit:
    """The state of the iteration. Its arrays are replaced, never changed, so copies share them.

    Attributes
    ----------
    frequencies, powers
        In bins, and as the prior variance of each part of an amplitude, over the floor.
    floor
        That of the noise, or None if it is white.
    evidence
        The log-probability of the codes and of this number of tones, as the last cycle found it.
    converged
        Set by whoever runs the cycles.
    """

    # Whether the codes come from a quantiser without memory. That gives a tone harmonics, and
    # lets a random part of the record obey the same model.
    is_memoryless = True

    def __init__(self, record: Record) -> None:
        """Start with no tones."""
        self.record, self.channel = record, record.first_channel
        self.frequencies, self.powers = np.empty((0, len(record.aperture.span))), np.empty(0)
        self._ridges = self._shifts = self.frequencies
        self.evidence, self.converged, self._share = -np.inf, False, 1.0
        # What one of the caller's units amounts to in z. Edges fix it; thresholds only show it.
        self._unit = self.channel.unit
        self._unit_error = np.inf
        self._cavity = Moments(*np.zeros((2, record.y.size)))
        self._posterior: Posterior | None = None
        self._residual: tuple[Posterior, Floats, Floats] | None = None
        self.floor: Floor | None = None
        self.sites = self._matched_sites()

    def __len__(self) -> int:
        return len(self.frequencies)

    @property
    def posterior(self) -> Posterior:
        """The posterior under the present sites."""
        if self._posterior is None:
            snapshots = len(self.record.y)
            rows = 2 * (len(self) + self.frequencies.size)
            require_memory(8.0 * (6 * snapshots * rows**2 + 16 * self.record.y.size))
            atoms = Atoms(self.record.aperture, self.frequencies, snapshots)
            floors = None if self.floor is None else self.floor.at(self.frequencies)
            self._posterior = Posterior(
                atoms, self.powers, self.sites, self._share, floors, self._ridges
            )
        return self._posterior

    @property
    def known_unit(self) -> float | None:
        """The value of z that one of the caller's units amounts to, if the codes tell."""
        is_shown = self._unit > _SIGNIFICANT * self._unit_error
        return self._unit if is_shown else self.channel.known_unit

    @property
    def is_wanted(self) -> Mask:
        """Which tones may lie in the caller's band, apart from any that `is_offset`."""
        if not self.record.aperture.has_band:
            return ~self.is_offset
        is_inside = self.record.aperture.beyond_usual(self.frequencies) <= self._slack()
        return np.asarray(is_inside & ~self.is_offset)

    @property
    def is_offset(self) -> Mask:
        """Which tones only correct the record's `offset`."""
        if not self.record.offset:
            return np.zeros(len(self), bool)
        zero = np.zeros((1, self.frequencies.shape[1]))
        return self.record.aperture.distance(self.frequencies, zero)[:, 0] <= 2 * self._slack()

    @property
    def gain(self) -> float:
        """The evidence beyond that of chance."""
        return max(self.evidence - self.channel.chance_level(), 0)

    @property
    def informative_codes(self) -> float:
        """About how many codes carry the information. With little noise, most are foregone."""
        precisions = self.sites.precisions
        return float(precisions.sum() ** 2 / np.sum(precisions**2))

    @property
    def is_exact(self) -> bool:
        """Whether no code is in doubt, as if a few clean phases repeat. That shows no noise."""
        return bool(np.sum(self.residual()[0] ** 2) < _EXACT * self.sites.precisions.sum())

    def relative_noise(self, wanted: Floats) -> float:
        """Return the noise, with any other tones, over the root mean square of these values."""
        others = np.mean((self.posterior.atoms.waveform(self.posterior.amplitudes) - wanted) ** 2)
        size = self._cavity.size**2 - others
        return float(np.sqrt((self.channel.noise**2 + others) / size)) if size > 0 else np.inf

    def levels(self, frequencies: Floats) -> Floats:
        """Return the floor at these frequencies."""
        return np.ones(len(frequencies)) if self.floor is None else self.floor.at(frequencies)

    def residual(self) -> tuple[Floats, Floats]:
        """Return the gradient of the log-likelihood in z, and its `power_of`."""
        if self._residual is None or self._residual[0] is not self.posterior:
            gradient = self.sites.shifts - self.sites.precisions * self.values()
            self._residual = self.posterior, gradient, self.power_of(gradient)
        return self._residual[1:]

    def power_of(self, gradient: Floats) -> Floats:
        """Return the periodogram of a gradient, over what independent codes would give."""
        power = self.record.periodogram(gradient)
        power /= self._expected_power(gradient) + 1e-300
        return power

    def measured_floor(self) -> Floor:
        """Return the floor of what the tones leave."""
        return Floor(self.record, self.residual()[1], self.sites.precisions, self.frequencies)

    def floor_with_flips(self) -> Floor:
        """Return the floor of the residual in which the signs taken for flips count in full.

        They have no gradient, so a run of them would otherwise hide the noise that made it.
        """
        if self.channel.flip_rate <= FIRST_RATE or not len(self) or self.channel.unit:
            return self.measured_floor()
        logs = self.channel.log_chances(self._at_quantiser(self._cavity))
        chances = np.exp(logs).reshape(self.record.y.shape)
        errors = self.record.y * (1 - chances)
        power = self.record.periodogram(errors) / np.sum(errors**2)
        return Floor(self.record, power, chances * (1 - chances), self.frequencies)

    def move_to(self, floor: Floor | None) -> None:
        """Judge the same tones against another floor from now on."""
        powers = self.powers * self.levels(self.frequencies)
        self.floor, self._posterior = floor, None
        self.powers = powers / self.levels(self.frequencies)

    def with_tone(self, frequency: Floats, power: float) -> Self:
        """Return a fit with one more tone."""
        other = self._with(np.vstack([self.frequencies, frequency]), np.append(self.powers, power))
        other._ridges[:-1] = self._ridges
        return other

    def without_tone(self, index: int) -> Self:
        """Return a fit in which one tone has become noise."""
        is_kept = np.arange(len(self)) != index
        other = self._with(self.frequencies[is_kept], self.powers[is_kept])
        power = self.powers[index] * self.levels(self.frequencies)[index]
        other.channel = self.channel.with_noise(np.sqrt(self.channel.noise**2 + power))
        other.sites, other._ridges = other._matched_sites(), self._ridges[is_kept]
        return other

    def without_flips(self) -> Self:
        """Return a fit in which the flips have become noise, and so are still to be explained."""
        other, first = self._with(self.frequencies, self.powers), self.record.first_channel
        other.channel = self.channel.changed(noise=1.0, rates=first.rates)
        other.sites = other._matched_sites()
        return other

    def held_at(self, frequencies: Floats, powers: Floats) -> Self:
        """Return a fit with these tones, to which only the sites have adapted."""
        other = self._with(self.record.aperture.folded(frequencies), powers)
        other._share = 0.0
        for _ in range(_HELD_CYCLES):
            other._leave_out()
            other._renew_sites(FIRST_STEP)
        return other

    def extended(self, record: Record) -> Self:
        """Return these tones as a start for the whole `record`, of which this fit saw a part."""
        other, own = self._with(self.frequencies, self.powers), self.channel
        other.move_to(None)
        channel = record.first_channel.changed(noise=own.noise, rates=own.rates, unit=own.unit)
        snapshots = len(record.y)
        if snapshots == len(self.record.y):
            means, covariances = self.posterior.means, self.posterior.covariances
        else:
            prior = np.pad(np.repeat(self.powers, 2), (0, 2 * self.frequencies.size))
            means = np.zeros((snapshots, len(prior)))
            covariances = np.tile(np.diag(prior), (snapshots, 1, 1))
        moments = Atoms(record.aperture, self.frequencies, snapshots).moments(means, covariances)
        other.record, other.channel = record, channel
        other._cavity = Moments(*(moment.ravel() for moment in moments))
        other.sites = other._matched_sites()
        return other

    def cycle(self, step: float) -> float:
        """Update everything, the sites by this `step`, and return the frequencies' `ascent`."""
        ascent = self._move_tones()
        self.evidence -= self._leave_out()
        self._improve_unit()
        cavity = self._at_quantiser(self._cavity)
        self._improve_channel(cavity)
        self.evidence += self.channel.log_likelihood(cavity)
        self._renew_sites(step)
        self._rescale(1 / float(np.hypot(cavity.size, self.channel.noise)))
        # The parameters take whole steps until the iteration has to damp itself.
        self._share = min(step / FIRST_STEP, 1)
        return ascent

    def values(self) -> Floats:
        """Return the posterior mean of z."""
        return self.posterior.atoms.values(self.posterior.means)

    def likelihood_of(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each snapshot's log-likelihood if z had these values, and its gradient."""
        certain = self._at_quantiser(Moments(values.ravel(), np.zeros(values.size)))
        log_chances, scores = self.channel.log_chances(certain), self.channel.score(certain)[0]
        return log_chances.reshape(values.shape).sum(axis=1), scores.reshape(values.shape)

    def _with(self, frequencies: Floats, powers: Floats) -> Self:
        other = copy(self)
        other.frequencies, other.powers, other.evidence = frequencies, powers, -np.inf
        other._posterior, other._residual, other._share = None, None, 1.0
        other._shifts, other._ridges = np.zeros((2, *frequencies.shape))
        return other

    def _slack(self) -> Floats:
        errors = np.sqrt(self.posterior.frequency_variances.max(axis=1))
        return np.asarray(np.minimum(_SIGNIFICANT * errors, _LONGEST_SLACK))

    def _expected_power(self, gradient: Floats) -> float:
        # The two agree, unless the tones fit the codes too well. That must not pass for quiet.
        return float(min(self.sites.precisions.sum(), np.einsum("li,li", gradient, gradient)))

    def _move_tones(self) -> float:
        """Take the posterior's step and its part of the evidence, and return its `ascent`."""
        aperture, posterior = self.record.aperture, self.posterior
        self.frequencies = aperture.folded(self.frequencies + posterior.shifts)
        self.powers = np.maximum(self.powers * posterior.growths, _LEAST_POWER)
        self._damp(posterior.shifts, posterior.frequency_variances)
        prior = float(aperture.log_prior(self.frequencies).sum()) - _SCEPTICISM * bool(len(self))
        self.evidence = posterior.log_evidence + prior
        return posterior.ascent

    def _damp(self, shifts: Floats, variances: Floats) -> None:
        """Halve the steps of each frequency that swings back, by a ridge (Levenberg, Marquardt).

        The information understates the curvature for close tones that fit badly. Damping the
        whole iteration for them would hold back all the others.
        """
        is_swinging = self._shifts * (2 * shifts + self._shifts) < 0
        self._shifts, ridges = shifts, self._ridges
        self._ridges = _RIDGE_DECAY * ridges
        if is_swinging.any():
            is_swinging &= shifts**2 > _SMALL_SHIFT**2 * variances
            self._ridges = np.where(is_swinging, 2 * ridges + 1 / variances, self._ridges)

    def _most_flips(self) -> float:
        """Flips at the rate p add white noise of ``4 p (1 - p)``, which the floor must hold."""
        spare = 1.0 if self.floor is None else min(self.floor.spare, 1)
        return max((1 - math.sqrt(1 - spare)) / 2, LEAST_RATE)

    def _improve_channel(self, cavity: Moments) -> None:
        channel, most = self.channel.improved(cavity, self._share), self._most_flips()
        if self.floor is not None and channel.flip_rate > most:
            held = self.channel.knowing(Known(None, most, np.empty((0, 0))))
            channel = held.improved(cavity, self._share).changed(known=None)
        self.channel = channel

    def _leave_out(self) -> float:
        """Find the cavities, and return the sum of ``log E[site | cavity]``."""
        moments = self.posterior.atoms.moments(self.posterior.means, self.posterior.covariances)
        means, variances = (moment.ravel() for moment in moments)
        precisions, shifts = (site.ravel() for site in self.sites)
        self._cavity = Moments(*sites.divide_out((means, variances), (precisions, shifts)))
        left = self._cavity.means
        exponent = inner(shifts, means + left) - inner(precisions * means, left)
        return (exponent + float(np.log(np.maximum(1 - precisions * variances, 1e-9)).sum())) / 2

    def _at_quantiser(self, cavity: Moments) -> Moments:
        if self.record.thresholds is None:
            return cavity
        means, variances = cavity
        return Moments(means - self._unit * self.record.thresholds.ravel(), variances)

    def _improve_unit(self) -> None:
        if self.record.thresholds is None:
            return
        thresholds = self.record.thresholds.ravel()
        gradient, information = self.channel.score(self._at_quantiser(self._cavity))
        # The prior says that the thresholds are no larger than the input that they are part of.
        precision = inner((information + 1 / len(thresholds)) * thresholds, thresholds) + 1e-300
        self._unit_error = precision**-0.5
        if not self.channel.unit:
            self._unit -= self._share * inner(gradient, thresholds) / precision

    def _rescale(self, factor: float) -> None:
        self.powers = factor**2 * self.powers
        self.sites = Sites(self.sites.precisions / factor**2, self.sites.shifts / factor)
        self._unit, self._unit_error = factor * self._unit, factor * self._unit_error
        channel, self._cavity = self.channel, self._cavity.scaled(factor)
        self.channel = channel.with_noise(factor * channel.noise, unit=factor * channel.unit)

    def _renew_sites(self, step: float) -> None:
        self.sites, self._posterior = self._matched_sites(self.sites, step), None

    def _matched_sites(self, earlier: Sites | None = None, step: float = 1.0) -> Sites:
        """Return the sites that give each cavity the mean and variance that its code does.

        Or go a `step` of the way to them from `earlier` ones.

        That takes the observed curvature. The expected one would do for a long record, but not
        where a few bits carry each amplitude. A flipped bit can make it negative; its site is
        then flat.
        """
        scores = self.channel.score(self._at_quantiser(self._cavity), is_observed=True)
        matched = sites.bit_sites(scores, self._cavity, self.channel.own, earlier, step)
        return Sites(*(site.reshape(self.record.y.shape) for site in matched))
