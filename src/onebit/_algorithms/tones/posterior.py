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
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.tones.atoms import Atoms
from onebit._arrays import Floats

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

    def __init__(self, atoms: Atoms, powers: Floats, sites: Sites, share: float) -> None:
        self.atoms = atoms
        grams, sums = atoms.normal_equations(*sites)
        count, n, P = len(powers), 2 * len(powers), np.repeat(powers, 2)
        DTB, DTD = grams[:, n:, :n], grams[:, n:, n:]
        S, log_det = inverses(grams[:, :n, :n] + np.diag(1 / P))
        a, W = np.einsum("ljk,lk->lj", S, sums[:, :n]), _dots(DTB, S)
        log_Z = (np.sum(a * sums[:, :n]) - log_det - len(a) * np.log(P).sum()) / 2
        self.amplitude_covariances, self.regressions = S, W

        slopes = a * (sums[:, n:] - np.einsum("ljk,lk->lj", DTB, a)) - W.diagonal(0, 1, 2)
        excess = (a * a + S.diagonal(0, 1, 2) - P) / (2 * P)
        gradient = np.array([slopes, excess]).sum(axis=1).reshape(n, 2).sum(axis=1)
        information = _information(a, S, W, DTD - _dots(W, DTB), P)
        np.einsum("jj->j", information)[:count] += _edge_curvature(S, DTD)
        (covariance,), log_det = inverses(information[None])
        self.frequency_variances = covariance.diagonal()[:count]
        self.log_evidence = (
            log_Z + (count * np.log(2 * np.pi * _LEAST_INFORMATION[1]) - log_det) / 2
        )

        # A power that is far off must not drag the frequencies with it.
        bounds = np.outer(_POWER_STEPS, information.diagonal()[count:])
        gradient[count:] = np.clip(gradient[count:], *bounds)
        step = np.einsum("jk,k", covariance, gradient)
        self.ascent = float(np.sum(step[:count] ** 2 / self.frequency_variances)) / 2
        step *= share * _LONGEST_STEP / np.abs(step[:count]).max(initial=_LONGEST_STEP)
        self.shifts, self.growths = step[:count], 1 + np.clip(step[count:], *_POWER_STEPS)

        # How the coefficients follow each frequency.
        follow = np.concatenate([-W, np.broadcast_to(np.eye(n), W.shape)], axis=2) * a[..., None]
        follow = follow[:, ::2] + follow[:, 1::2]
        self.means = np.einsum("k,lkj->lj", self.shifts, follow)
        self.means[:, :n] += a
        spread = np.einsum("jk,lki->lji", covariance[:count, :count], follow)
        self.covariances = np.einsum("lki,lkj->lij", follow, spread)
        self.covariances[:, :n, :n] += S

    @property
    def amplitudes(self) -> Floats:
        """The mean amplitudes, with their parts interleaved."""
        return np.asarray(self.means[:, : 2 * len(self.shifts)])


def _information(a: Floats, S: Floats, W: Floats, unexplained: Floats, P: Floats) -> Floats:
    """Return the information in the frequencies and then the log powers."""
    root = np.sqrt(P)
    # In units of the prior's standard deviations.
    a, W = a / root, W * (root[:, None] / root)
    learnt = np.eye(len(P)) - S / (root[:, None] * root)
    mixed = _dots(W, learnt)
    imitated = _dots(mixed, W)
    moved = np.einsum("lj,ljk,lk->jk", a, unexplained * (root[:, None] * root) - imitated, a)
    count, information = len(P) // 2, np.diag(np.repeat(_LEAST_INFORMATION, len(P) // 2))
    across = _by_tone((mixed * learnt).sum(axis=0))
    information[:count, :count] += _by_tone(
        moved + (imitated * learnt + mixed * mixed.transpose(0, 2, 1)).sum(axis=0)
    )
    information[:count, count:], information[count:, :count] = across, across.T
    information[count:, count:] += _by_tone((learnt * learnt).sum(axis=0)) / 2
    return information


def _dots(left: Floats, right: Floats) -> Floats:
    """Return ``left right'`` for each snapshot."""
    return np.asarray(np.einsum("lij,lkj->lik", left, right))


def _by_tone(matrix: Floats) -> Floats:
    """Add up the 2 x 2 blocks."""
    count = len(matrix) // 2
    return np.asarray(matrix.reshape(count, 2, count, 2).sum(axis=(1, 3)))


def _edge_curvature(S: Floats, DTD: Floats) -> Floats:
    """Return the curvature of ``log det S`` in each frequency that the information lacks.

    Two terms cancel while a tone's rows are equally well measured. At either end of the band a
    real tone loses a row and its information, so this is all that keeps the step short.
    """

    def unevenness(blocks: Floats) -> Floats:
        along, across = blocks.diagonal(0, 1, 2), blocks.diagonal(1, 1, 2)
        return np.array([along[:, ::2] - along[:, 1::2], 2 * across[:, ::2]])

    return np.asarray(np.maximum(np.einsum("plk,plk->k", unevenness(S), unevenness(DTD)), 0))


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
