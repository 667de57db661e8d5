"""The Gaussian posterior of the amplitudes and frequencies, once each bit is a Gaussian site.

A site ``exp(nu z - tau z^2 / 2)`` stands for the likelihood of one value z. Let B be the
amplitude rows of `Atoms`, D their derivatives, T = diag(tau), and P the amplitudes' prior
variances. Given the frequencies, the amplitudes of each snapshot have

    S = inv(B T B' + inv(P)),    a = S B nu,    log Z = (a' B nu + log det S - log det P) / 2.

The amplitudes are integrated out, not maximised. With a few antennas they stay uncertain however
many snapshots there are, and maximising would bias the frequencies and reward every extra tone.

The sum of log Z over the snapshots is a function of the frequencies and the log powers. With
``W = D T B' S``, the regression of the derivatives on the tones, its gradient is

    a_j (D (nu - T B' a))_j - W_jj    and    (a_j^2 + S_jj - P_j) / (2 P_j),

where the two rows of a tone are added together. A change of frequency shows in two ways. The part
of D that the tones cannot imitate moves the values, which gives the information of Gauss and
Newton. The part W B only changes the covariance of the amplitudes, as a change of power does, and
gives Fisher's information for a covariance; that is what separates close sources in many
snapshots. Their sum is positive definite, and sets the step, the errors and Laplace's integral.

A tone under a `Floor` phi is as well measured as one of amplitude ``a / sqrt(phi)`` in white noise.
So that stands for a in the gradient and the information, and P is its prior variance.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.tones.atoms import Atoms
from onebit._arrays import Floats, Indices

# In bins. A tone is far from linear in its frequency beyond a fraction of one.
_LONGEST_STEP = 0.25
_POWER_STEPS = (-0.75, 3.0)  # The least and the greatest relative change.
# What is known of a tone that the bits do not show: its frequency to a bin, its power to a factor
# of about 10.
_LEAST_INFORMATION = (1.0, 0.2)
_LARGEST_FOR_LAPACK = 32


class Sites(NamedTuple):
    """The tau and nu of each bit, one snapshot to a row."""

    precisions: Floats
    shifts: Floats


class Posterior:
    """What the sites say, if each part of each tone's amplitudes has the variance in `powers`.

    `floors` holds phi for each tone, and `ridges` are added to the information for the step alone.

    Attributes
    ----------
    shifts, growths
        This `share` of a scoring step: what to add to the frequencies, and multiply the powers by.
    ascent
        About what a whole step of the frequencies should add to `log_evidence`.
    means, covariances
        Of each snapshot's coefficients of the atoms, after the step and with the frequencies free.
    amplitude_covariances, regressions
        S and W.
    frequency_variances
        With the amplitudes and the powers free.
    log_evidence
        The integral of the sites over the prior, with a density of 1 per bin for each frequency.
    """

    def __init__(
        self,
        atoms: Atoms,
        powers: Floats,
        sites: Sites,
        share: float,
        floors: Floats | None = None,
        ridges: Floats | None = None,
    ) -> None:
        self.atoms, self._powers = atoms, powers
        grams, sums = atoms.normal_equations(*sites)
        count, n, P = len(powers), 2 * len(powers), np.repeat(powers, 2)
        # The unknown frequencies, axis by axis. Each derivative row belongs to one row of B.
        free = count * atoms.dimensions
        rows = np.arange(2 * free)
        own = rows % max(n, 1)
        DTB, DTD = grams[:, n:, :n], grams[:, n:, n:]
        S, log_det = inverses(grams[:, :n, :n] + np.diag(1 / P))
        a, W = np.einsum("ljk,lk->lj", S, sums[:, :n]), _dots(DTB, S)
        log_Z = (np.sum(a * sums[:, :n]) - log_det - len(a) * np.log(P).sum()) / 2
        self.amplitude_covariances, self.regressions = S, W

        pulls, means = sums[:, n:] - np.einsum("ljk,lk->lj", DTB, a), a
        self._scales = np.ones(n) if floors is None else np.sqrt(floors).repeat(2)
        if floors is not None:
            a, pulls = a / self._scales, pulls / self._scales[own]
        slopes = a[:, own] * pulls - W[:, rows, own]
        excess = (a * a + S.diagonal(0, 1, 2) - P) / (2 * P)
        gradient = np.hstack([slopes, excess]).sum(axis=0).reshape(-1, 2).sum(axis=1)
        information = _information(a, S, W, DTD - _dots(W, DTB), P, own)
        np.einsum("jj->j", information)[:free] += _edge_curvature(S, DTD, own[::2] // 2)
        (covariance,), log_det = inverses(information[None])
        variances = covariance.diagonal()[:free]
        self.frequency_variances = variances.reshape(atoms.dimensions, count).T
        widths = free * np.log(2 * np.pi) + count * np.log(_LEAST_INFORMATION[1])
        self.log_evidence = log_Z + (widths - log_det) / 2

        # A power that is far off must not drag the frequencies with it.
        bounds = np.outer(_POWER_STEPS, information.diagonal()[free:])
        gradient[free:] = np.clip(gradient[free:], *bounds)
        damped = covariance
        if ridges is not None and ridges.any():
            np.einsum("jj->j", information)[:free] += ridges.T.ravel()
            (damped,), _ = inverses(information[None])
        step = np.einsum("jk,k", damped, gradient)
        self.ascent = float(np.sum(step[:free] ** 2 / damped.diagonal()[:free])) / 2
        step *= share * _LONGEST_STEP / np.abs(step[:free]).max(initial=_LONGEST_STEP)
        self.shifts = step[:free].reshape(atoms.dimensions, count).T
        self.growths = 1 + np.clip(step[free:], *_POWER_STEPS)

        # How the coefficients follow each frequency.
        follow = np.zeros((len(a), 2 * free, n + 2 * free))
        follow[:, :, :n], follow[:, rows, n + rows] = -W, 1
        follow *= a[:, own, None]
        follow = follow[:, ::2] + follow[:, 1::2]
        self.means = np.einsum("k,lkj->lj", step[:free] * self._scales[own[::2]], follow)
        self.means[:, :n] += means
        spread = np.einsum("jk,lki->lji", covariance[:free, :free], follow)
        self.covariances = np.einsum("lki,lkj->lij", follow, spread)
        self.covariances[:, :n, :n] += S

    @property
    def amplitudes(self) -> Floats:
        """The mean amplitudes, with their parts interleaved."""
        return np.asarray(self.means[:, : 2 * len(self.shifts)])

    def ratios(self) -> Floats:
        """Return each tone's power over that which noise at its floor would give it.

        That is Wald's statistic for the amplitudes, with the prior taken out of their covariance.
        """
        snapshots, count = len(self.means), len(self._powers)
        a = (self.amplitudes / self._scales).reshape(snapshots, count, 2)
        S = self.covariances[:, : 2 * count, : 2 * count].reshape(snapshots, count, 2, count, 2)
        variances, axes = np.linalg.eigh(np.einsum("ljajb->ljab", S))
        learnt = np.maximum(1 - variances / self._powers[:, None], 0.1)
        squares = np.einsum("lja,ljab->ljb", a, axes) ** 2 / (variances * learnt)
        return np.asarray(squares.mean(axis=(0, 2)))


def _information(
    a: Floats, S: Floats, W: Floats, unexplained: Floats, P: Floats, own: Indices
) -> Floats:
    """Return the information in the frequencies and then the log powers."""
    root, free = np.sqrt(P), len(own) // 2
    # In units of the prior's standard deviations.
    a, W = (a / root)[:, own], W * (root[own, None] / root)
    unexplained = unexplained * (root[own, None] * root[own])
    learnt = np.eye(len(P)) - S / (root[:, None] * root)
    mixed = _dots(W, learnt)
    imitated, shared, turned = _dots(mixed, W), learnt[:, own], mixed[:, :, own]
    moved = np.einsum("lj,ljk,lk->jk", a, unexplained - imitated, a)
    information = np.diag(np.repeat(_LEAST_INFORMATION, [free, len(P) // 2]))
    across = _by_tone((mixed * shared).sum(axis=0))
    information[:free, :free] += _by_tone(
        moved + (imitated * shared[:, :, own] + turned * turned.transpose(0, 2, 1)).sum(axis=0)
    )
    information[:free, free:], information[free:, :free] = across, across.T
    information[free:, free:] += _by_tone((learnt * learnt).sum(axis=0)) / 2
    return information


def _dots(left: Floats, right: Floats) -> Floats:
    """Return ``left right'`` for each snapshot."""
    return np.asarray(np.einsum("lij,lkj->lik", left, right))


def _by_tone(matrix: Floats) -> Floats:
    """Add up the 2 x 2 blocks."""
    rows = matrix[::2] + matrix[1::2]
    return np.asarray(rows[:, ::2] + rows[:, 1::2])


def _edge_curvature(S: Floats, DTD: Floats, tones: Indices) -> Floats:
    """Return the curvature of ``log det S`` in each frequency that the information lacks.

    Two terms cancel while a tone's rows are equally well measured. At either end of the band a
    real tone loses a row and its information, so this is all that keeps the step short.
    """

    def unevenness(blocks: Floats) -> Floats:
        along, across = blocks.diagonal(0, 1, 2), blocks.diagonal(1, 1, 2)
        return np.array([along[:, ::2] - along[:, 1::2], 2 * across[:, ::2]])

    return np.asarray(np.einsum("plk,plk->k", unevenness(S)[..., tones], unevenness(DTD)).clip(0))


def inverses(matrices: Floats) -> tuple[Floats, float]:
    """Invert positive definite matrices, and add up the logarithms of their determinants.

    Large ones would wake LAPACK's threads, so Gauss-Jordan elimination takes them all at once.
    """
    swept, size = matrices.copy(), matrices.shape[1]
    # Rounding must not make a pivot vanish where two tones coincide.
    np.einsum("ljj->lj", swept)[...] *= 1 + 1e-12
    if size <= _LARGEST_FOR_LAPACK:
        return np.asarray(np.linalg.inv(swept)), float(np.linalg.slogdet(swept)[1].sum())
    pivots = np.empty((len(swept), size))
    for j in range(size):
        column = swept[:, j].copy()
        pivots[:, j] = column[:, j]
        column[:, j] = -1
        swept[:, j] = swept[:, :, j] = 0
        swept -= column[:, :, None] * (column / pivots[:, j, None])[:, None]
    return -swept, float(np.log(pivots).sum())
