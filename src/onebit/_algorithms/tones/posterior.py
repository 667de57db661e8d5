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

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetri

from onebit._algorithms.tones.atoms import Atoms
from onebit._arrays import Floats, Indices
from onebit._kernels.products import dots

# In bins. A tone is far from linear in its frequency beyond a fraction of one.
_LONGEST_STEP = 0.25
_POWER_STEPS = (-0.75, 3.0)  # The least and the greatest relative change.
# What is known of a tone that the bits do not show: its frequency to a bin, its power to a factor
# of about 10.
_LEAST_INFORMATION = np.array([1.0, 0.2])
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
        count, n, P = len(powers), 2 * len(powers), powers.repeat(2)
        # The unknown frequencies, axis by axis. Each derivative row belongs to one row of B.
        free = count * atoms.dimensions
        rows = np.arange(2 * free)
        own = rows % max(n, 1)
        DTB, DTD = grams[:, n:, :n], grams[:, n:, n:]
        S, log_det = inverses(grams[:, :n, :n] + np.diag(1 / P))
        a, W = np.einsum("ljk,lk->lj", S, sums[:, :n]), _dots(DTB, S)
        log_Z = ((a * sums[:, :n]).sum() - log_det - len(a) * np.log(P).sum()) / 2
        self.amplitude_covariances, self.regressions = S, W

        pulls, means = sums[:, n:] - np.einsum("ljk,lk->lj", DTB, a), a
        self._scales = np.ones(n) if floors is None else np.sqrt(floors).repeat(2)
        if floors is not None:
            a, pulls = a / self._scales, pulls / self._scales[own]
        owners = a.take(own, 1)
        slopes = owners * pulls - W[:, rows, own]
        excess = (a * a + S.diagonal(0, 1, 2) - P) / (2 * P)
        gradient = np.concatenate([slopes, excess], axis=1).sum(axis=0).reshape(-1, 2).sum(axis=1)
        information = _information(a, S, W, DTD - _dots(W, DTB), P, own)
        if not atoms.is_complex:
            np.einsum("jj->j", information)[:free] += _edge_curvature(S, DTD, own[::2] // 2)
        (covariance,), log_det = inverses(information[None])
        variances = covariance.diagonal()[:free]
        self.frequency_variances = variances.reshape(atoms.dimensions, count).T
        widths = free * math.log(2 * math.pi) + count * math.log(_LEAST_INFORMATION[1])
        self.log_evidence = log_Z + (widths - log_det) / 2

        # A power that is far off must not drag the frequencies with it.
        curvatures = information.diagonal()[free:]
        gradient[free:] = curvatures * _bounded(gradient[free:] / curvatures)
        damped = covariance
        if ridges is not None and ridges.any():
            np.einsum("jj->j", information)[:free] += ridges.T.ravel()
            (damped,), _ = inverses(information[None])
        step = np.einsum("jk,k", damped, gradient)
        self.ascent = float((step[:free] ** 2 / damped.diagonal()[:free]).sum()) / 2
        step *= share * _LONGEST_STEP / np.abs(step[:free]).max(initial=_LONGEST_STEP)
        self.shifts = step[:free].reshape(atoms.dimensions, count).T
        self.growths = 1 + _bounded(step[free:])

        # How the coefficients follow each frequency.
        follow = np.zeros((len(a), 2 * free, n + 2 * free))
        follow[:, :, :n], follow[:, rows, n + rows] = -W, 1
        follow *= owners[..., None]
        follow = follow[:, ::2] + follow[:, 1::2]
        self.means = np.einsum("k,lkj->lj", step[:free] * self._scales[own[::2]], follow)
        self.means[:, :n] += means
        columns = follow.transpose(0, 2, 1)
        spread = _dots(columns, covariance[None, :free, :free].repeat(len(a), axis=0))
        self.covariances = _dots(spread, columns)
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
    roots = root[own]
    # In units of the prior's standard deviations.
    a, W = (a / root).take(own, 1), W * (roots[:, None] / root)
    unexplained = unexplained * (roots[:, None] * roots)
    learnt = np.eye(len(P)) - S / (root[:, None] * root)
    mixed = _dots(W, learnt)
    imitated, shared, turned = _dots(mixed, W), learnt.take(own, 1), mixed.take(own, 2)
    moved = np.einsum("lj,ljk,lk->jk", a, unexplained - imitated, a)
    information = np.diag(_LEAST_INFORMATION.repeat([free, len(P) // 2]))
    across = _by_tone((mixed * shared).sum(axis=0))
    information[:free, :free] += _by_tone(
        moved + (imitated * shared.take(own, 2) + turned * turned.transpose(0, 2, 1)).sum(axis=0)
    )
    information[:free, free:], information[free:, :free] = across, across.T
    information[free:, free:] += _by_tone((learnt * learnt).sum(axis=0)) / 2
    return information


def _bounded(growths: Floats) -> Floats:
    return np.asarray(np.minimum(np.maximum(growths, _POWER_STEPS[0]), _POWER_STEPS[1]))


def _dots(left: Floats, right: Floats) -> Floats:
    """Return ``left right'`` for each snapshot."""
    if max(*left.shape[1:], right.shape[1]) <= _LARGEST_FOR_LAPACK:
        return left @ right.transpose(0, 2, 1)
    return np.array([dots(one, other) for one, other in zip(left, right, strict=True)])


def _by_tone(matrix: Floats) -> Floats:
    """Add up the 2 x 2 blocks."""
    return np.asarray(matrix.reshape(len(matrix) // 2, 2, matrix.shape[1] // 2, 2).sum(axis=(1, 3)))


def _edge_curvature(S: Floats, DTD: Floats, tones: Indices) -> Floats:
    """Return the curvature of ``log det S`` in each frequency that the information lacks.

    Two terms cancel while a tone's rows are equally well measured. At either end of the band a
    real tone loses a row and its information, so this is all that keeps the step short.
    """

    def unevenness(blocks: Floats) -> Floats:
        along, across = blocks.diagonal(0, 1, 2), blocks.diagonal(1, 1, 2)
        return np.array([along[:, ::2] - along[:, 1::2], 2 * across[:, ::2]])

    return np.asarray(np.maximum((unevenness(S)[..., tones] * unevenness(DTD)).sum(axis=(0, 1)), 0))


def inverses(matrices: Floats) -> tuple[Floats, float]:
    """Invert positive definite matrices, and add up the logarithms of their determinants.

    Large ones would wake LAPACK's threads, so Gauss-Jordan elimination takes them all at once.
    """
    swept, size = matrices.copy(), matrices.shape[1]
    # Rounding must not make a pivot vanish where two tones coincide.
    swept.reshape(len(swept), -1)[:, :: size + 1] *= 1 + 1e-12
    if len(swept) == 1 and 0 < size <= _LARGEST_FOR_LAPACK:  # NumPy's checks cost more than this.
        factors, order, _ = dgetrf(swept[0])
        return dgetri(factors, order)[0][None], float(np.log(np.abs(factors.diagonal())).sum())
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
