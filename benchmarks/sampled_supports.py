"""A sampler of supports in plain NumPy, as the yardstick on dependent columns."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from .reference import density


class _Laplace(NamedTuple):
    evidence: float
    columns: np.ndarray
    basis: np.ndarray
    mode: np.ndarray
    precision: np.ndarray
    scores: np.ndarray
    information: np.ndarray
    chances: np.ndarray


def _laplace(Psi, y, fixed, columns, values, slab, flip):
    """Fit one support by Fisher scoring, starting near the fitted `values` of another."""
    basis = np.c_[fixed, Psi[:, columns]]
    prior = np.r_[np.full(fixed.shape[1], 0.01), np.full(len(columns), 1 / slab)]

    def at(w):
        t = np.clip(y * (basis @ w), -9, 9)
        chance, slope = flip + (1 - 2 * flip) * ndtr(t), (1 - 2 * flip) * density(t)
        fit = np.log(chance).sum() - prior @ w**2 / 2
        return fit, y * slope / chance, slope**2 / (chance * (1 - chance)), chance

    start = np.linalg.solve(basis.T @ basis + np.diag(prior), values @ basis)
    w = max((share * start for share in (1, 0.5, 0.2)), key=lambda w: at(w)[0])
    now = at(w)
    for _ in range(30):
        precision = (basis.T * now[2]) @ basis + np.diag(prior)
        step = np.linalg.solve(precision, now[1] @ basis - prior * w)
        if step @ precision @ step < 0.02:
            break
        for _ in range(10):
            if (trial := at(w + step))[0] > now[0]:
                break
            step /= 2
        w, now = w + step, trial
    evidence = now[0] + (np.log(prior).sum() - np.linalg.slogdet(precision)[1]) / 2
    return _Laplace(evidence, columns, basis, w, precision, *now[1:])


def sampled_supports(Psi, y, intercept=False, steps=600, chains=3):
    """Sample supports by their evidence under the true likelihood. Returns x and `inclusion`.

    A move takes one entry out, or none, and puts one in, or none. Score tests on the rest propose
    the newcomer, and Laplace's evidence accepts it. The slab and the flip rate follow by EM. Chains
    whose mean evidence is far below the best are dropped.
    """
    y, Psi = np.where(y > 0, 1.0, -1.0), Psi - intercept * Psi.mean(axis=0)
    Psi, (m, n), rng = Psi / np.sqrt(np.mean(Psi**2)), Psi.shape, np.random.default_rng(0)
    squares, fixed, first = Psi**2, np.ones((m, int(intercept))), int(intercept)
    means, counts, fits = np.zeros((chains, n)), np.zeros((chains, n)), np.zeros(chains)
    for chain in range(chains):
        slab, flip = 1.0, 0.03
        state = _laplace(Psi, y, fixed, np.zeros(0, int), np.zeros(m), slab, flip)
        for step in range(steps):
            old = rng.choice(np.r_[state.columns, -1])
            others, values = state.columns[state.columns != old], state.basis @ state.mode
            rest = _laplace(Psi, y, fixed, others, values, slab, flip) if old >= 0 else state
            overlap = (rest.basis.T * rest.information) @ Psi
            known = (overlap * np.linalg.solve(rest.precision, overlap)).sum(axis=0)
            sharpness = np.maximum(rest.information @ squares - known, 0) + 1 / slab
            gains = ((rest.scores @ Psi) ** 2 / sharpness - np.log(slab * sharpness)) / 2
            gains[others], k = -np.inf, len(others)
            odds = np.log(0.8 * (k + 1) / (n - k))  # The prior of one more entry.
            entering = odds + np.log((k + 1) / (k + 2))
            logits = np.r_[gains + entering, 0]
            proposal = 0.7 * softmax(logits) + 0.3 * softmax(0.3 * logits)
            new = rng.choice(np.r_[np.arange(n), -1], p=proposal)
            if new != old:
                trial = (
                    rest
                    if new < 0
                    else _laplace(Psi, y, fixed, np.r_[others, new], values, slab, flip)
                )
                gain = trial.evidence - state.evidence + entering * (int(new >= 0) - int(old >= 0))
                ratio = gain + np.log((proposal[old] + 1e-300) / proposal[new])
                if np.log(rng.random()) < min(1, 0.3 + 4 * step / steps) * ratio or (
                    8 * step < steps and gain > 0
                ):
                    state = trial
            if (w := state.mode[first:]).size and step % 5 == 0:
                values, spread = (
                    state.basis @ state.mode,
                    np.diag(np.linalg.inv(state.precision))[first:],
                )
                slab = min((w @ w + spread.sum() + 1) / (len(w) + 1), 400 / len(w))
                flip = np.clip(
                    np.mean(flip * ndtr(-y * values) / state.chances) + 0.5 / m, 1e-4, 0.3
                )
                state = _laplace(Psi, y, fixed, state.columns, values, slab, flip)
            if 3 * step >= steps:
                counts[chain, state.columns] += 1.5 / steps
                means[chain, state.columns] += w / (np.linalg.norm(w) or 1)
                fits[chain] += (state.evidence + len(w) * odds) * 1.5 / steps
    kept = fits > fits.max() - 5
    return means[kept].mean(axis=0), counts[kept].mean(axis=0)
