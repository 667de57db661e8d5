"""The choice of tones: a local search for the greatest evidence.

Tones are added one at a time, each where the present fit leaves the most unexplained. Then each
that is weak or had a rival is taken out, and stays out or is replaced if that raises the evidence.
Rivals arise because bits see little but the phase of a signal. Beside a strong tone f, a weak one
at f + d moves that phase just as its image at f - d would, and the periodogram may offer either.

A long record starts from the tones of a random part of it, so that most of the search is cheap.
"""

from collections.abc import Callable

import numpy as np

from onebit._algorithms.bayes.channels.base import FIRST_RATE
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.tones.candidates import Candidate, candidates
from onebit._algorithms.tones.fit import Fit
from onebit._algorithms.tones.record import Record
from onebit._arrays import Floats

MOST_TONES = 64  # Unless more are asked for. The search costs the fourth power of their number.
_SHORT_RECORD, _LONG_RECORD = 1 << 9, 1 << 16  # In codes.
_TRIES = 2  # Of the candidates for one place.
_MOST_ROUNDS = 10
_DOMINANT = 0.7  # Of the codes' entropy.
_CLUSTER, _FEW = 4, 12  # Tones.
_CLEAR = 30.0  # The power of a tone that need not be tested, over that of noise.
_GROWTH, _APART = 6, 2.0  # A fit may grow by a sixth at once, in tones so many bins apart.
# Changes of the evidence in one cycle at which a fit is final, and at which it can be compared.
_SETTLED, _ROUGH = 0.03, 0.3
_PLAUSIBLE = 3.0  # A rival this far behind in evidence still has a chance of 5%.
_SAME = 0.25  # Bins within which two fits mean the same tone.
_SHARP = 0.05  # The standard error in bins of a tone that adds about 50 to the evidence.
# What faults of the model may earn a tone: in each snapshot, and as a share of the others' gain.
_MISFIT_PER_SNAPSHOT, _MISFIT_SHARE = 0.03, 0.01


class Search:
    """The moves of the search. Once the callback asks to stop, none of them changes the tones.

    It wants at most `limit` tones, fitted as the `model` does, under white noise unless it
    `has_floor`. It shows each larger fit to `check`, with whether no more can be added.
    """

    def __init__(
        self,
        iteration: Iteration,
        limit: int,
        model: type[Fit] = Fit,
        has_floor: bool = False,
        check: Callable[[Fit, bool], None] = lambda fit, is_final: None,
    ) -> None:
        self._iteration, self._limit, self._model = iteration, limit, model
        self._has_floor, self._check = has_floor, check
        self._rivals: list[tuple[Floats, float]] = []  # Their frequencies and evidence.
        self._choices: list[Floats] = []  # Each tone added, followed by those passed over.
        self._refused: list[Floats] = []

    def best(self, record: Record) -> Fit:
        """Return the fit that no added, dropped or replaced tone improves."""
        fit = self.start(record)
        for _ in range(_MOST_ROUNDS):
            fit = grown = self.grown(fit)
            self._check(fit, True)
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
            fit = self.settled(self._smaller(fit) if surplus > 0 else self._larger(fit))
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

        # The changes of many tones add up, although each is small against its own error.
        tolerance = (_SETTLED if goal is None else _ROUGH) * max(len(fit) / _FEW, 1) ** 2
        self._iteration.run(cycle, tolerance, fit.__len__)
        if fit.floor is not None:
            fit.move_to(fit.measured_floor())
            if goal is None and self._iteration.converged:
                self._iteration.run(cycle, tolerance, fit.__len__)
        fit.converged = goal is None and self._iteration.converged
        return fit

    def start(self, record: Record) -> Fit:
        """Return a fit with no tones, or with those that a part of a long record shows."""
        if record.y.size > _LONG_RECORD and self._model.is_memoryless:
            part = self.best(record.thinned())
            self._choices = list(part.frequencies[~self.doubts(part).any(axis=1), None])
            fit = self.settled(part.extended(record))
        else:
            fit = self._model(record)
            fit.cycle(1.0)
            if not record.is_plain:  # Plain signs with no tones leave nothing to learn.
                self.settled(fit)
        if self._has_floor:
            fit.move_to(fit.measured_floor())
        return fit

    def grown(self, fit: Fit) -> Fit:
        """Add tones for as long as the evidence rises, and settle the last fit."""
        while self._has_room(fit) and not self._iteration.is_stopped:
            rough = fit.evidence
            better = self._with_another(fit, rough, _margin(fit))
            if better is None and not fit.converged:
                self.settled(fit)
                if fit.evidence > rough + _PLAUSIBLE:  # With less noise, weaker tones may show.
                    better = self._with_another(fit, fit.evidence, _margin(fit))
            has_flips = len(fit) and fit.channel.flip_rate > FIRST_RATE
            if better is None and has_flips and not self._has_floor:
                # Where close tones beat, the sign changes for a while, which passes for flips.
                better = self._with_another(fit.without_flips(), fit.evidence, _margin(fit))
            if better is None and self._has_floor and len(fit) <= _FEW:
                better = self._with_cluster(fit)
            if better is None:
                return fit
            fit = better
            self._check(fit, False)
        # A search that is cut short stays unfinished, however well its tones settle.
        return self.settled(fit, -np.inf if len(fit) == MOST_TONES == self._limit else None)

    def _smaller(self, fit: Fit) -> Fit:
        """Return the fit without the wanted tone that has the least evidence."""
        wanted = sorted(np.flatnonzero(fit.is_wanted).tolist(), key=fit.posterior.ratios().item)
        tried = wanted if len(fit) <= _FEW else wanted[:_TRIES]
        rests = {index: self.settled(fit.without_tone(index), fit.evidence) for index in tried}
        return rests[min(rests, key=lambda index: _lead(fit, index, rests[index].evidence))]

    def _larger(self, fit: Fit) -> Fit:
        """Return the fit with the best further tone in the band, however poor that is."""
        tones = candidates(fit, may_stray=False)[:_TRIES]
        trials = [self._tried(fit, tone, fit.evidence) for tone in tones]
        return max(trials, key=lambda trial: _lead(trial, -1, fit.evidence))

    def _has_room(self, fit: Fit) -> bool:
        most = min(max(self._limit, MOST_TONES), fit.record.most_tones)
        return bool(len(fit) < most and fit.is_wanted.sum() < self._limit)

    def _with_another(self, fit: Fit, evidence: float, margin: float) -> Fit | None:
        goal = evidence + margin
        tones = candidates(fit)
        if len(fit) > _FEW and self._refused:  # One more tone changes little in so large a fit.
            places, refused = np.array([tone.frequency for tone in tones]), np.array(self._refused)
            gaps = fit.record.aperture.distance(places, refused).min(axis=1)
            tones = [tone for tone, gap in zip(tones, gaps, strict=True) if gap > _SAME]
        if (trial := self._with_several(fit, tones, goal)) and _lead(trial, -1, evidence) > margin:
            return trial
        least = margin / 2 - _PLAUSIBLE  # A tone can gain more than forecast, as others make room.
        for tone in [tone for tone in tones if tone.gain > least + tone.price][:_TRIES]:
            trial = self._tried(fit, tone, goal)
            if _lead(trial, -1, evidence) > margin:
                passed_over = [other.frequency for other in _contenders(tones) if other is not tone]
                self._choices.append(np.array([tone.frequency, *passed_over]))
                return trial
            if len(fit) > _FEW:
                self._refused.append(tone.frequency)
        return None

    def _with_cluster(self, fit: Fit) -> Fit | None:
        """Add close tones that hide each other, as each raises the floor under the rest."""
        trial = fit
        for _ in range(min(_CLUSTER, self._limit - len(fit))):
            highest = trial.record.periodogram.peak_of(trial.residual()[1])
            level, ratio = trial.levels(highest).item(), trial.residual()[1].max()
            if ratio * len(fit.record.y) < _CLEAR or not trial.record.aperture.is_usual(highest):
                break
            power = 2 * ratio / trial.sites.precisions.sum() * len(fit.record.y)
            trial = self.settled(trial.with_tone(highest[0], min(power, 1) / level), fit.evidence)
            leads = [_lead(trial, index, trial.evidence) for index in range(len(fit), len(trial))]
            if min(leads) > _CLUSTER * _PLAUSIBLE:
                return trial
        return None

    def _with_several(self, fit: Fit, tones: list[Candidate], goal: float) -> Fit | None:
        """Add the clear candidates together, to a fit so large that none of them changes much."""
        room = min(len(fit) // _GROWTH, self._limit - len(fit))
        if min(room, len(tones)) < 2:
            return None
        places = np.array([tone.frequency for tone in tones])
        gaps = fit.record.aperture.distance(places, places)
        clear = [
            tone
            for rank, tone in enumerate(tones)
            if tone.gain > tone.price + _PLAUSIBLE and (gaps[rank, :rank] > _APART).all()
        ]
        if len(clear) < 2:
            return None
        for tone in clear[:room]:
            fit = fit.with_tone(tone.frequency, tone.power)
            self._choices.append(tone.frequency[None])
        return self.settled(fit, goal)

    def _reviewed(self, fit: Fit, may_drop: bool) -> Fit:
        """Try doing without each tone that is in question, weakest first."""
        distance, self._rivals = fit.record.aperture.distance, []
        for frequency in fit.frequencies[np.argsort(fit.powers), None]:
            index = int(np.argmin(distance(fit.frequencies, frequency)))
            if self._iteration.is_stopped or self._is_sure(fit, index):
                continue
            rest = self.settled(fit.without_tone(index), fit.evidence)
            if may_drop and _lead(fit, index, rest.evidence) < _margin(rest):
                fit = self.settled(rest) if len(rest) < _FEW else rest
                continue
            tones = _contenders(candidates(rest)) if len(fit) <= _FEW else []
            others = [t for t in tones if distance(t.frequency[None], frequency) > 2 * _SAME]
            for tone in others[:_TRIES]:
                rival = self._tried(rest, tone, fit.evidence)
                if distance(rival.frequencies, fit.frequencies).min(axis=1).max() < _SAME / 2:
                    continue  # It came back to the same place.
                if _ahead(rival, fit, index, rest) > -_PLAUSIBLE:
                    self.settled(rival)
                if (ahead := _ahead(rival, fit, index, rest)) > _ROUGH:
                    fit, rival, index, ahead = rival, fit, -1, -ahead
                self._rivals.append((rival.frequencies, fit.evidence + ahead))
        return fit

    def _is_sure(self, fit: Fit, index: int) -> bool:
        """Whether a tone is strong, and all that competed with it became tones as well."""
        if fit.floor is not None and _lead(fit, index, fit.evidence) < 0:
            return False
        if len(fit) > _FEW:  # None of so many is strong enough to cast images.
            return fit.floor is not None or bool(fit.posterior.ratios()[index] > _CLEAR)
        if fit.posterior.frequency_variances[index].max() >= _SHARP**2:
            return False
        gaps = (fit.record.aperture.distance(choice, fit.frequencies) for choice in self._choices)
        return any(gap[0, index] < _SAME and gap.min(axis=1).max() < _SAME for gap in gaps)

    def _tried(self, fit: Fit, tone: Candidate, goal: float) -> Fit:
        return self.settled(fit.with_tone(tone.frequency, tone.power), goal)


def _lead(fit: Fit, index: int, without: float) -> float:
    """Return the evidence for one tone of a fit, given that of a fit `without` it.

    Under a floor, the two are too rough to be divided by a level far below 1, so the tone's power
    is measured by Wald's statistic. That understates a tone which saturates the comparator, so
    half their difference still serves as a lower bound.
    """
    lead = fit.evidence - without
    # No peak of noise predicts most of the bits. A floor under such a tone is of its own making.
    if fit.floor is None or (fit.is_memoryless and lead > -_DOMINANT * fit.channel.chance_level()):
        return lead
    tone = fit.frequencies[[index]]
    least = lead / 2 / len(fit.record.y) / fit.floor.at(tone)
    rho = np.maximum(fit.posterior.ratios()[index], least)
    return float(np.subtract(*fit.floor.worth(tone, rho))[0])


def _ahead(rival: Fit, fit: Fit, index: int, rest: Fit) -> float:
    """Return the evidence for the last tone of `rival`, over that for the one that it replaces."""
    low, high = np.sort(rest.levels(np.array([rival.frequencies[-1], fit.frequencies[index]])))
    # Under one floor that is not deep, as for two fringes of a gap, the fits compare directly.
    if 0.5 < high < 1.05 * low:
        return float(rival.evidence - fit.evidence) / float(high)
    return _lead(rival, -1, rest.evidence) - _lead(fit, index, rest.evidence)


def _contenders(tones: list[Candidate]) -> list[Candidate]:
    """Keep those whose forecast is too near the best to rule them out."""
    return [tone for tone in tones if tone.gain > tones[0].gain / 2]


def _margin(fit: Fit) -> float:
    """Return the evidence that one more tone must add, to be more than a fault of the model.

    Sources that are not Gaussian leave a slight misfit in every snapshot, which enough snapshots
    would make significant.
    """
    return min(_MISFIT_PER_SNAPSHOT * len(fit.record.y), _MISFIT_SHARE * fit.gain)
