"""Seeded records as instruments deliver them, and the yardsticks that `spectrum` meets on them."""

import numpy as np
from scipy.ndimage import maximum_filter, median_filter
from scipy.optimize import minimize
from scipy.signal import butter, lfilter
from scipy.special import log_ndtr

from .problems import complex_normal, signs

# Each returns the bits, the positions and the true frequencies.


def tones_in_filtered_noise(seed, frequencies=(), band=0.3, m=2048, size=0.3):
    """The noise fills only the lower `band` of the spectrum."""
    rng, t = np.random.default_rng(seed), np.arange(m)
    noise = lfilter(*butter(4, band), rng.standard_normal(m + 200))[200:]
    signal = sum(size * np.cos(2 * np.pi * (f * t + rng.random())) for f in frequencies)
    return signal + noise / noise.std() > 0, t, np.array(frequencies)


def tone_near_quarter_rate(seed, snr=20, m=2048):
    """The usual intermediate frequency, where the comparator's harmonics fall on the tone."""
    rng, t = np.random.default_rng(seed), np.arange(m)
    f = 0.25 + rng.uniform(-0.25, 0.25) / m
    heard = np.exp(2j * np.pi * (f * t + rng.random())) + 10 ** (-snr / 20) * complex_normal(rng, m)
    return signs(heard), t, np.array([f])


def sigma_delta(m=8192, frequencies=(0.0021, 0.00523), sizes=(0.004, 0.4)):
    """A second-order modulator, whose band ends at 1/64."""
    t, first, second, y = np.arange(m), 0.0, 0.0, [0.0]
    for value in np.sin(2 * np.pi * np.outer(t, frequencies)) @ sizes:
        first += value - y[-1]
        second += first - y[-1]
        y.append(1.0 if second >= 0 else -1.0)
    return np.array(y[1:]), t, np.array(frequencies)


def sparse_survey(seed, frequency=2.74):
    """150 nights in 1000, and a star that varies several times a day."""
    rng = np.random.default_rng(seed)
    days = 55000 + np.sort(rng.uniform(0, 1000, 150))
    y = np.cos(2 * np.pi * frequency * days) + 0.3 * rng.standard_normal(150) > 0
    return y, days, np.array([frequency])


def unix_seconds(seed, rate=1e6):
    """The times are distinct, but their rounding is a large share of their step."""
    rng, t = np.random.default_rng(seed), np.arange(2000)
    y = np.cos(2 * np.pi * 0.1234 * t) + 0.3 * rng.standard_normal(2000) > 0
    return y, 1.7e9 + t / rate, np.array([0.1234 * rate])


def sleep_diary(seed):
    """A daily rhythm whose edges wander by 0.7 h, so the errors of neighbouring bits agree."""
    rng, hours = np.random.default_rng(seed), np.arange(14 * 288) / 12
    starts = 24 * np.arange(-1, 14) + 23 + 0.7 * rng.standard_normal(15)
    ends = starts + 8 + 0.7 * rng.standard_normal(15)
    return (
        ((hours[:, None] > starts) & (hours[:, None] < ends)).any(axis=1),
        hours,
        np.array([1 / 24]),
    )


def range_doppler(seed, shape=(32, 32), levels=(0, -3, -6, -12), snr=10):
    """Targets in two dimensions. Also returns the waveform."""
    rng, positions = np.random.default_rng(seed), np.indices(shape).reshape(2, -1).T
    frequencies = rng.random((len(levels), 2)) - 0.5
    amplitudes = 10 ** (np.array(levels) / 20) * np.exp(2j * np.pi * rng.random(len(levels)))
    waveform = np.exp(2j * np.pi * positions @ frequencies.T) @ amplitudes
    noise = waveform.std() * 10 ** (-snr / 20) * complex_normal(rng, len(positions))
    return signs(waveform + noise), positions, frequencies, waveform


def circular_array(seed, bearing=130, antennas=5, snapshots=200):
    """Positions are in wavelengths, so the frequency is the unit vector towards the source."""
    rng, angles = np.random.default_rng(seed), 2 * np.pi * np.arange(antennas) / antennas
    positions = 0.35 * np.c_[np.cos(angles), np.sin(angles)]
    towards = np.array([[np.cos(np.radians(bearing)), np.sin(np.radians(bearing))]])
    heard = np.exp(2j * np.pi * positions @ towards.T) @ complex_normal(rng, 1, snapshots)
    return signs(heard + 0.3 * complex_normal(rng, *heard.shape)), positions, towards


# Yardsticks.


def _hazard(t):
    return np.exp(-t * t / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi)


def lines_over_floor(y, false_alarms=0.01):
    """The classical detector for real bits: the periodogram over its running median."""
    m, power = len(y), abs(np.fft.rfft(np.where(y > 0, 1.0, -1.0), 2 * len(y))) ** 2
    ratio = power * np.log(2) / median_filter(power, max(129, m // 32) | 1, mode="mirror")
    high = np.flatnonzero(ratio > np.log(m / false_alarms) + 1)
    return np.array([k for k in high if power[k] >= power[max(k - 16, 0) : k + 17].max()]) / (2 * m)


def plane_tones(y, shape):
    """Grow tones on a full 2-D grid under the likelihood. Returns the waveform and their count."""
    places = (np.indices(shape).reshape(2, -1).T - (np.array(shape) - 1) / 2) / shape

    def parts(p):
        p = p.reshape(-1, 4)
        atoms, amplitudes = np.exp(2j * np.pi * places @ p[:, :2].T), p[:, 2] + 1j * p[:, 3]
        t = (atoms @ amplitudes).view(float) * y.view(float)
        return atoms, amplitudes, t, (y.view(float) * _hazard(t)).view(complex)

    def cost(p):
        atoms, amplitudes, t, scores = parts(p)
        pulls = atoms.conj() * scores[:, None]
        turning, total = 2 * np.pi * (pulls * amplitudes.conj()).imag.T @ places, pulls.sum(axis=0)
        return -log_ndtr(t).sum(), -np.c_[turning, total.real, total.imag].ravel()

    p = np.zeros(0)
    while True:
        power = abs(np.fft.fft2((scores := parts(p)[3]).reshape(shape), 4 * np.array(shape)))
        peak = np.array(np.unravel_index(power.argmax(), power.shape)) / 4
        size = np.vdot(np.exp(2j * np.pi * places @ peak), scores) / len(y)
        fit = minimize(cost, np.r_[p, peak, size.real, size.imag], jac=True, method="L-BFGS-B")
        if cost(p)[0] - fit.fun < 14:
            return parts(p)[0] @ parts(p)[1], len(p) // 4
        p = fit.x


def peaks_before_a_ghost(waveform, samples):
    """Score a radar frame's estimate against its full `samples`. Returns the count, and the most.

    A true peak stands 15 dB above the floor of the samples' range-Doppler map. Going down the
    estimate's peaks, a ghost is the first with nothing 8 dB above that floor within one cell.
    """
    window = np.outer(*map(np.hanning, samples.shape))
    truth, found = (
        abs(np.fft.fft2(z.reshape(samples.shape) * window)) ** 2 for z in (samples, waveform)
    )
    floor, nearby = np.median(truth) / np.log(2), maximum_filter(truth, 3, mode="wrap")
    is_true = (truth == nearby) & (truth > floor * 10**1.5)
    is_peak = found == maximum_filter(found, 3, mode="wrap")
    ghost = found[is_peak & (nearby <= floor * 10**0.8)].max(initial=0)
    return int((maximum_filter(is_peak & (found > ghost), 3, mode="wrap") & is_true).sum()), int(
        is_true.sum()
    )
