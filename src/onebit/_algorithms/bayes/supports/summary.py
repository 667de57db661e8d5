"""From the chains of the sampler to a posterior."""

from collections import Counter

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.gaussian.exact import Columns
from onebit._algorithms.bayes.moments import ESTABLISHED, Inclusion, Moments
from onebit._algorithms.bayes.posterior import Caveat, Fit, Posterior, direction_variances
from onebit._algorithms.bayes.supports.chain import State
from onebit._algorithms.bayes.supports.credible import credible_sets
from onebit._algorithms.bayes.supports.laplace import Laplace, Mode
from onebit._algorithms.bayes.supports.twins import Twins
from onebit._algorithms.bayes.supports.working_set import WorkingSet
from onebit._arrays import Floats
from onebit._kernels.covariance import Covariance
from onebit._kernels.products import combine
from onebit._kernels.threads import thread_count
from onebit._kernels.vectors import unit_length

_THINNED = 48  # States whose full covariances are worked out.
_CONVERGED = 0.5  # The chains' share of the variance of the measured values.


def bit_cavity(
    laplace: Laplace, mode: Mode, channel: Channel
) -> tuple[Moments, Moments, Covariance | None]:
    """Return the bits' cavity at a mode, the moments of their values, and the covariance."""
    values, gradients, curvatures = laplace.scores(mode)
    if not len(mode.columns):
        return Moments(values, 0 * values), Moments(values, 0 * values), None
    precisions = 1 / laplace.priors[mode.columns]
    columns = Columns(laplace.rows[mode.columns], laplace.fixed, laplace.width)
    covariance = Covariance(columns, curvatures + 1e-9 / laplace.vague, precisions, thread_count())
    variances = covariance.value_variances
    left = variances / np.maximum(1 - channel.own * curvatures * variances, 1e-9)
    cavity = Moments(values - channel.own * gradients * left, left)
    return cavity, Moments(values, variances), covariance


class Sample:
    """The `traces` of chains of equal length, whose states the `laplaces` have fitted."""

    def __init__(self, traces: list[list[State]], laplaces: list[Laplace]) -> None:
        self._traces, self._laplaces = traces, laplaces
        visits = [Counter(trace) for trace in traces]
        self._states = [state for counter in visits for state in counter]
        self._chains = np.repeat(np.arange(len(traces)), list(map(len, visits)))
        counts = [count for counter in visits for count in counter.values()]
        self._weights = np.array(counts) / sum(counts)
        # The entries of all those states, one after another.
        self._entries = np.array(
            [entry for state in self._states for entry in state.support], np.intp
        )
        self._entry_weights = self._weights.repeat([len(state.support) for state in self._states])

    def disagreement(self) -> float:
        """Return the variance between the chains' means, as a share of the posterior's."""
        means, squares = self._chain_moments(0)
        total = (squares.mean(axis=0) - means.mean(axis=0) ** 2).sum()
        return float(means.var(axis=0).sum() / (total + 1e-300))

    def log_evidence(self) -> float:
        """Return the mean log posterior, plus the entropy that independent entries would have."""
        chances = np.bincount(self._entries, self._entry_weights)
        chances = np.clip(chances, 1e-12, 1 - 1e-12)
        entropy = -(chances * np.log(chances) + (1 - chances) * np.log1p(-chances)).sum()
        return float(self._weights @ [s.log_posterior for s in self._states] + entropy)

    def posterior(
        self, designs: list[Design], channels: list[Channel], columns: WorkingSet, twins: Twins
    ) -> Posterior:
        """Pool the chains, and share each candidate's findings among its twins."""
        members, places = twins.members(columns.entries)
        copies, n = twins.copies[columns.entries], len(twins.copies)
        is_in = np.zeros((len(self._states), len(columns.entries)), bool)
        for row, state in zip(is_in, self._states, strict=True):
            row[list(state.support)] = True
        chances = np.minimum(combine(self._weights[None], is_in)[0], 1)

        fits, agreements, converged = [], np.zeros(1), True
        for number, (design, channel) in enumerate(zip(designs, channels, strict=True)):
            laplace, units = self._laplaces[number], columns.units[design]
            chain_means = self._chain_moments(number)[0]
            mean, chain_values = chain_means.mean(axis=0), combine(chain_means, laplace.rows)
            agreements = agreements + self._agreements(number, mean)
            spread = _Spread(laplace, self._thinned(number), channel, units, mean)
            converged &= bool(chain_values.var(axis=0).sum() <= _CONVERGED * spread.of_values)
            x = twins.shared(design, columns.entries, units * mean[laplace.fixed :], spread.of_x)
            values, errors = chain_values.mean(axis=0) / design.gains, spread.of_covariates**0.5
            fits.append(Fit(*x, values, errors, channel.changed(unit=spread.unit), spread.cavity))

        # Within a support, the wrong sign fits worse than zero does, so it is rarer still.
        sure = np.bincount(self._entries, self._entry_weights * (agreements > 0), len(copies))
        inclusion = Inclusion(np.zeros(n), np.ones(n))
        inclusion.chances[members] = (chances / copies)[places]
        inclusion.false_signs[members] -= (sure / copies)[places]
        is_single = inclusion.is_established[columns.entries]
        # The chains miss about as much of the posterior as they disagree on, so sets cover more.
        level = max(ESTABLISHED - self.disagreement(), ESTABLISHED / 10)
        found = credible_sets(is_in, self._weights, is_single, copies, columns, level)
        sets = tuple(members[np.isin(places, chosen)] for chosen in found)
        caveat = None if sets or is_single.any() else Caveat.UNPLACED
        return Posterior(fits, inclusion, converged, False, sets, caveat)

    def _agreements(self, snapshot: int, mean: Floats) -> Floats:
        """Return the product of each entry of each state with its mean."""
        fixed, width = self._laplaces[snapshot].fixed, self._laplaces[snapshot].width
        modes = (state.modes[snapshot] for state in self._states)
        products = np.concatenate(
            [(mode.moments[1] * mean[mode.columns])[fixed:] for mode in modes]
        )
        return np.asarray(products.reshape(-1, width).sum(axis=1))

    def _chain_moments(self, snapshot: int) -> Floats:
        """Return each chain's mean and mean square of each coefficient."""
        modes = [state.modes[snapshot] for state in self._states]
        count, chains = len(self._laplaces[snapshot].rows), len(self._traces)
        sizes = [len(mode.columns) for mode in modes]
        cells = np.concatenate([mode.columns for mode in modes]) + count * self._chains.repeat(
            sizes
        )
        _, means, variances = np.concatenate([mode.moments for mode in modes], axis=1)
        weights = chains * self._weights.repeat(sizes)
        sums = [
            np.bincount(cells, weights * x, chains * count) for x in (means, means**2 + variances)
        ]
        return np.reshape(sums, (2, chains, count))

    def _thinned(self, snapshot: int) -> Counter[Mode]:
        """Return the modes of a few evenly spaced states."""
        count = max(int(_THINNED / len(self._laplaces) ** 0.5 / len(self._traces)), 1)
        picks = ((np.arange(count) + 0.5) * len(self._traces[0]) / count).astype(int)
        return Counter(trace[pick].modes[snapshot] for trace in self._traces for pick in picks)


class _Spread:
    """What needs each support's full covariance, averaged over some `modes` around their `mean`.

    Attributes
    ----------
    of_x, of_covariates, of_values
        The variances of the direction of x and of the covariates, and the total of the values.
    cavity
        Of the bits. Leaving a bit out weighs each mode by the inverse of its prediction of it.
    """

    def __init__(
        self, laplace: Laplace, modes: Counter[Mode], channel: Channel, units: Floats, mean: Floats
    ) -> None:
        fixed, values = laplace.fixed, combine(mean[None], laplace.rows)[0]
        direction, sums = unit_length(units * mean[fixed:]), np.zeros((3, len(values)))
        self.of_x, self.of_covariates = np.zeros(len(units)), np.zeros(fixed)
        self.of_values = self.unit = 0.0
        for mode, visits in modes.items():
            share, (_, means, spread) = visits / modes.total(), mode.moments
            (p, v), own, covariance = bit_cavity(laplace, mode, channel)
            log_chances = channel.changed(unit=mode.unit).log_chances(Moments(p, v))
            weights = share * np.exp(-channel.own * channel.weights * log_chances)
            sums += [weights, weights * p, weights * (p**2 + v)]
            self.of_values += share * float(np.sum(own.variances + (own.means - values) ** 2))
            self.of_covariates += share * (spread + (means - mean[mode.columns]) ** 2)[:fixed]
            self.unit += share * mode.unit

            turn, parts = -direction, mode.columns[fixed:] - fixed
            if covariance is not None and parts.size:
                scale, x = units[parts], units[parts] * means[fixed:]
                along = scale * covariance.times(np.r_[np.zeros(fixed), scale * x][None])[0, fixed:]
                variances = scale**2 * covariance.variances[fixed:]
                self.of_x[parts] += share * direction_variances(x, variances, along)
                turn[parts] += unit_length(x)
            self.of_x += share * turn**2
        means, squares = sums[1:] / sums[0]
        self.cavity = Moments(means, np.maximum(squares - means**2, 0))
