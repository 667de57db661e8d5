"""The choice of tones: a local search for the greatest evidence.

Tones are added one at a time, each where the present fit leaves the most unexplained. Then each
that is weak or had a rival is taken out, and stays out or is replaced if that raises the evidence.
Rivals arise because bits see little but the phase of a signal. Beside a strong tone f, a weak one
at f + d moves that phase just as its image at f - d would, and the periodogram may offer either.

A long record starts from the tones of a random part of it, so that most of the search is cheap.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.channels.base import FIRST_RATE
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.tones.candidates import Candidate, candidates
from onebit._algorithms.tones.fit import Fit
from onebit._algorithms.tones.record import Record
from onebit._algorithms.tones.sampling import unbiased
from onebit._arrays import Floats, Indices

MOST_TONES = 64  # Unless more are asked for. The search costs the fourth power of their number.
_SHORT_RECORD, _LONG_RECORD = 1 << 9, 1 << 16  # In codes.
_TRIES = 2  # Of the candidates for one place.
_MOST_ROUNDS = 10
# Changes of the evidence in one cycle at which a fit is final, and at which it can be compared.
_SETTLED, _ROUGH = 0.03, 0.3
_PLAUSIBLE = 3.0  # A rival this far behind in evidence still has a chance of 5%.
_SAME = 0.25  # Bins within which two fits mean the same tone.
_SHARP = 0.05  # The standard error in bins of a tone that adds about 50 to the evidence.
# What faults of the model may earn a tone: in each snapshot, and as a share of the others' gain.
_MISFIT_PER_SNAPSHOT, _MISFIT_SHARE = 0.03, 0.01


class Tones(NamedTuple):
    """The outcome of a search. `errors` are the standard errors of the frequencies."""

    fit: Fit
    errors: Floats
    wanted: Indices  # The tones to report.
    is_significant: bool  # Whether the tones are likelier than none.
    is_ambiguous: bool  # Whether one of them has a plausible rival far away.
    is_complete: bool  # False if there were more tones than the search may return.
    converged: bool


def find_tones(record: Record, count: int | None, iteration: Iteration) -> Tones:
    """Find `count` tones, or if that is None as many as the codes support."""
    # A spare tone lets a false one be found out.
    search = _Search(iteration, MOST_TONES if count is None else count + 1)
    fit = search.best(record)
    is_significant, is_complete = fit.is_wanted.any(), count is not None or len(fit) < MOST_TONES
    if count is not None and fit.is_wanted.sum() != count:
        fit = search.resized(fit, count)
    doubts = search.doubts(fit)
    fit, variances = unbiased(fit, iteration)
    errors, converged = np.sqrt(variances + doubts), fit.converged and not iteration.is_stopped
    if count is None:
        wanted = np.flatnonzero(fit.is_wanted)
    else:
        wanted = np.lexsort((record.aperture.beyond_usual(fit.frequencies), ~fit.is_wanted))[:count]
    is_ambiguous = bool((doubts[wanted] > 1).any())
    return Tones(fit, errors, wanted, bool(is_significant), is_ambiguous, is_complete, converged)


class _Search:
    """The moves of the search. Once the callback asks to stop, none of them changes the tones."""

    def __init__(self, iteration: Iteration, limit: int) -> None:
        self._iteration, self._limit = iteration, limit
        self._rivals: list[tuple[Floats, float]] = []  # Their frequencies and evidence.
        self._choices: list[Floats] = []  # Each tone added, followed by those passed over.

    def best(self, record: Record) -> Fit:
        """Return the fit that no added, dropped or replaced tone improves."""
        fit = self._start(record)
        for _ in range(_MOST_ROUNDS):
            fit = grown = self._grown(fit)
            if len(fit) < MOST_TONES:
                fit = self._reviewed(fit, may_drop=True)
            if fit is grown:
                break
        return fit

    def resized(self, fit: Fit, count: int) -> Fit:
        """Return the best fit with exactly `count` tones."""
        surplus = int(fit.is_wanted.sum()) - count
        for _ in range(abs(surplus)):
            if self._iteration.is_stopped:
                break
            if surplus > 0:
                is_wanted = fit.is_wanted
                others = [fit.without_tone(index) for index in range(len(fit)) if is_wanted[index]]
            else:
                tones = candidates(fit, may_stray=False)[:_TRIES]
                others = [fit.with_tone(tone.frequency, tone.power) for tone in tones]
            goal = fit.evidence
            fit = self.settled(max(others, key=lambda other: self.settled(other, goal).evidence))
        return self._reviewed(fit, may_drop=False) if count < MOST_TONES else fit

    def doubts(self, fit: Fit) -> Floats:
        """Return the variance that rivals of nearly the same evidence add to each frequency."""
        aperture, variances = fit.record.aperture, np.zeros(fit.frequencies.shape)
        for frequencies, evidence in self._rivals:
            if evidence > fit.evidence - _PLAUSIBLE and len(frequencies) == len(fit):
                moves = aperture.distance(fit.frequencies, frequencies)
                jumps = aperture.offsets(fit.frequencies, frequencies[moves.min(axis=0).argmax()])
                jumps[moves.min(axis=1) <= _SAME] = 0
                variances = np.maximum(variances, jumps**2 / (1 + np.exp(fit.evidence - evidence)))
        return variances

    def settled(self, fit: Fit, goal: float | None = None) -> Fit:
        """Iterate to the end, or only until it is clear on which side of `goal` the evidence is."""

        def cycle(step: float) -> float:
            before = fit.evidence
            ascent = fit.cycle(step)
            drift = abs(fit.evidence - before)
            if goal is None:
                # In a long record the evidence creeps on with the flip rate, which moves no tone.
                return ascent + drift / float(np.cbrt(max(fit.record.y.size / _SHORT_RECORD, 1)))
            return (ascent + drift) / (1 + abs(fit.evidence - goal) / 5)

        self._iteration.run(cycle, _SETTLED if goal is None else _ROUGH, fit.__len__)
        fit.converged = goal is None and self._iteration.converged
        return fit

    def _start(self, record: Record) -> Fit:
        if record.y.size > _LONG_RECORD:
            part = self.best(record.thinned())
            self._choices = list(part.frequencies[~self.doubts(part).any(axis=1), None])
            return self.settled(part.extended(record))
        fit = Fit(record)
        fit.cycle(1.0)
        # Plain signs with no tones leave nothing to learn.
        is_plain = record.thresholds is None and fit.channel.known_unit is None
        return fit if is_plain else self.settled(fit)

    def _grown(self, fit: Fit) -> Fit:
        """Add tones for as long as the evidence rises, and settle the last fit."""
        while self._has_room(fit) and not self._iteration.is_stopped:
            rough = fit.evidence
            better = self._with_another(fit, rough, _margin(fit))
            if better is None and not fit.converged:
                self.settled(fit)
                if fit.evidence > rough + _PLAUSIBLE:  # With less noise, weaker tones may show.
                    better = self._with_another(fit, fit.evidence, _margin(fit))
            if better is None and len(fit) and fit.channel.flip_rate > FIRST_RATE:
                # Where close tones beat, the sign changes for a while, which passes for flips.
                better = self._with_another(fit.without_flips(), fit.evidence, _margin(fit))
            if better is None:
                return fit
            fit = better
        return self.settled(fit)

    def _has_room(self, fit: Fit) -> bool:
        most = min(max(self._limit, MOST_TONES), fit.record.most_tones)
        return len(fit) < most and fit.is_wanted.sum() < self._limit

    def _with_another(self, fit: Fit, evidence: float, margin: float) -> Fit | None:
        goal = evidence + margin
        tones = candidates(fit)
        least = margin / 2 - _PLAUSIBLE  # A tone can gain more than forecast, as others make room.
        for tone in [tone for tone in tones if tone.gain > least + tone.price][:_TRIES]:
            trial = self._tried(fit, tone, goal)
            if trial.evidence > goal:
                passed_over = [other.frequency for other in _contenders(tones) if other is not tone]
                self._choices.append(np.array([tone.frequency, *passed_over]))
                return trial
        return None

    def _reviewed(self, fit: Fit, may_drop: bool) -> Fit:
        """Try doing without each tone that is in question, weakest first."""
        distance, self._rivals = fit.record.aperture.distance, []
        for frequency in fit.frequencies[np.argsort(fit.powers), None]:
            index = int(np.argmin(distance(fit.frequencies, frequency)))
            if self._iteration.is_stopped or self._is_sure(fit, index):
                continue
            rest = self.settled(fit.without_tone(index), fit.evidence)
            if may_drop and rest.evidence + _margin(rest) > fit.evidence:
                fit = self.settled(rest)
                continue
            tones = _contenders(candidates(rest))
            others = [t for t in tones if distance(t.frequency[None], frequency) > 2 * _SAME]
            for tone in others[:_TRIES]:
                rival = self._tried(rest, tone, fit.evidence)
                if rival.evidence > fit.evidence - _PLAUSIBLE:
                    self.settled(rival)
                if rival.evidence > fit.evidence + _ROUGH:
                    fit, rival = rival, fit
                self._rivals.append((rival.frequencies, rival.evidence))
        return fit

    def _is_sure(self, fit: Fit, index: int) -> bool:
        """Whether a tone is strong, and all that competed with it became tones as well."""
        if fit.posterior.frequency_variances[index].max() >= _SHARP**2:
            return False
        gaps = (fit.record.aperture.distance(choice, fit.frequencies) for choice in self._choices)
        return any(gap[0, index] < _SAME and gap.min(axis=1).max() < _SAME for gap in gaps)

    def _tried(self, fit: Fit, tone: Candidate, goal: float) -> Fit:
        return self.settled(fit.with_tone(tone.frequency, tone.power), goal)


def _contenders(tones: list[Candidate]) -> list[Candidate]:
    """Keep those whose forecast is too near the best to rule them out."""
    return [tone for tone in tones if tone.gain > tones[0].gain / 2]


def _margin(fit: Fit) -> float:
    """Return the evidence that one more tone must add, to be more than a fault of the model.

    Sources that are not Gaussian leave a slight misfit in every snapshot, which enough snapshots
    would make significant.
    """
    return min(_MISFIT_PER_SNAPSHOT * len(fit.record.y), _MISFIT_SHARE * fit.gain)
