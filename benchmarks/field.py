"""Seeded problems with the structure of real instruments. Each returns Psi, y and x."""

import numpy as np
from scipy.fft import dctn, idctn
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator

from .problems import complex_normal, gaussian_signal, noisy_bits, signs, unit


def _spikes(rng, Psi, s, among=None):
    """Entries of similar size, heard 20 dB above the noise."""
    x, places = np.zeros(Psi.shape[1]), rng.choice(among or Psi.shape[1], s, replace=False)
    x[places] = rng.uniform(0.5, 1.5, s) * rng.choice([-1, 1], s)
    x /= np.linalg.norm(x)
    return Psi, noisy_bits(rng, Psi @ x, 0.1 * np.std(Psi @ x), 0), x


# Columns that depend on each other.


def blurred_spikes(seed, width=5, m=400, n=200, s=6):
    """Deconvolution. The bits leave most positions open, so `support` should be nearly empty."""
    offsets = np.linspace(0, n - 1, m)[:, None] - np.arange(n)
    return _spikes(np.random.default_rng(seed), np.exp(-0.5 * (offsets / width) ** 2), s)


def hadamard_rows(seed, m=400, n=1024, s=5):
    """The product of three columns is a fourth, which the signs contain and x does not."""
    rng = np.random.default_rng(seed)
    return _spikes(rng, hadamard(n)[rng.choice(n, m, replace=False)].astype(float), s)


def common_factors(seed, m=1000, n=5010, factors=10, s=10):
    """A spiked spectrum. The last 20 columns are never used, so dropping them must not matter."""
    rng = np.random.default_rng(seed)
    shared = rng.standard_normal((m, factors)) @ rng.standard_normal((factors, n))
    return _spikes(rng, rng.standard_normal((m, n)) + shared, s, n - 20)


def autoregressive(seed, m=2000, n=1500, nu=0.9, s=10):
    """The paper's own correlated rows."""
    rng = np.random.default_rng(seed)
    return _spikes(rng, lfilter([1], [1, -nu], rng.standard_normal((m, n)), axis=1), s)


def repeated_columns(seed, copies=5, errors=0):
    """Genotypes, which need an intercept. Column 900 matters, and so does one of the `copies`."""
    rng = np.random.default_rng(seed)
    Psi, x = rng.binomial(2, 0.3, (1000, 1000)).astype(float), np.zeros(1000)
    Psi[:, :copies] = Psi[:, :1]
    for j in range(1, copies if errors else 0, 2):
        Psi[rng.integers(1000, size=errors), j] = rng.binomial(2, 0.3, errors)
    x[[0, 900]] = 0.6
    risk = Psi @ x + rng.standard_normal(1000)
    return Psi, risk > np.median(risk), x


def pooled_tests(seed, pools=96, samples=384, positives=4):
    """Group testing, with each sample in 6 pools. It needs an intercept, and x is nonnegative."""
    rng, Psi, x = np.random.default_rng(seed), np.zeros((pools, samples)), np.zeros(samples)
    for sample in range(samples):
        Psi[rng.choice(pools, 6, replace=False), sample] = 1
    x[rng.choice(samples, positives, replace=False)] = 1
    return Psi, Psi @ x > 0, x


# Columns of unequal length, and hardware.


def stop_band(seed, gain=1e-3, m=1000, n=400, s=20):
    """Half of the columns are weak, and x is zero there. A gain of 1e-16 is rounding error."""
    rng = np.random.default_rng(seed)
    Psi, x = rng.standard_normal((m, n)), np.r_[gaussian_signal(rng, n // 2, s), np.zeros(n // 2)]
    Psi[:, n // 2 :] *= gain
    return Psi, noisy_bits(rng, Psi @ x, 0.1, 0), x


def balanced_masks(seed, size=32, m=2048):
    """With half of the mirrors on, the mean is unseen, so the first column is rounding error."""
    import pywt

    rng, scene = (
        np.random.default_rng(seed),
        pywt.data.camera().reshape(size, 512 // size, size, -1).mean(axis=(1, 3)),
    )
    masks = rng.permuted(np.tile([-1.0, 1.0], (m, size**2 // 2)), axis=1).reshape(m, size, size)
    Psi, x = (
        dctn(masks, axes=(1, 2), norm="ortho").reshape(m, -1),
        dctn(scene - scene.mean(), norm="ortho").ravel(),
    )
    return Psi, noisy_bits(rng, Psi @ unit(x), 0.1, 0), unit(x)


def camera(size, bits_per_pixel, seed, name="camera", blur=0, wavelet=None):
    """A single-pixel camera behind a lens. x is the picture, or its coefficients in a `wavelet`."""
    import pywt

    rng, shape = np.random.default_rng(seed), (size, size)
    scene = getattr(pywt.data, name)().reshape(size, 512 // size, size, -1).mean(axis=(1, 3))
    scene = (scene - scene.mean()) / np.linalg.norm(scene - scene.mean())
    masks = rng.choice([-1.0, 1.0], (int(np.ceil(bits_per_pixel)), *shape))
    rows = np.sort(rng.choice(masks.size, int(bits_per_pixel * size**2), replace=False))

    def analysed(picture):
        if wavelet is None:
            return picture, None
        return pywt.coeffs_to_array(pywt.wavedec2(picture, wavelet, "periodization"))

    x, layout = analysed(scene)

    def forward(x):
        picture = x.reshape(shape)
        if wavelet is not None:
            bands = pywt.array_to_coeffs(picture, layout, "wavedec2")
            picture = pywt.waverec2(bands, wavelet, "periodization")
        masked = masks * gaussian_filter(picture, blur, mode="wrap")
        return size * dctn(masked, axes=(1, 2), norm="ortho").ravel()[rows]

    def adjoint(values):
        spectra = np.bincount(rows, values.ravel(), masks.size).reshape(masks.shape)
        picture = size * (masks * idctn(spectra, axes=(1, 2), norm="ortho")).sum(axis=0)
        return analysed(gaussian_filter(picture, blur, mode="wrap"))[0].ravel()

    Psi = LinearOperator((len(rows), size**2), forward, adjoint, dtype=float)
    return Psi, noisy_bits(rng, forward(x), 0.1, 0.02), x.ravel()


def converter(seed, levels=1024, size=30.0, noise=1.0):
    """A unipolar converter, with a signal of length `size` at mid-scale and the edges last."""
    rng, edges = np.random.default_rng(seed), np.arange(levels - 1) + 0.5
    Psi, x = rng.standard_normal((500, 300)), gaussian_signal(rng, 300, 5)
    values = levels / 2 + size * Psi @ x + noise * rng.standard_normal(500)
    return Psi, np.digitize(values, edges), x, edges


def echoes(seed, count=0, chips=1000, oversampling=4, delays=500):
    """A ranging code in noise that has passed the receiver's filter. With no echo, x is zero."""
    rng, m, x = np.random.default_rng(seed), chips * oversampling, np.zeros(delays)
    code = np.repeat(rng.choice([-1.0, 1.0], chips), oversampling)
    Psi = np.stack([np.roll(code, oversampling * delay) for delay in range(delays)], axis=1)
    x[rng.choice(delays, count, replace=False)] = 0.25
    box = np.full(oversampling, oversampling**-0.5)
    return (
        Psi,
        Psi @ x + np.convolve(rng.standard_normal(m + oversampling - 1), box, "valid") > 0,
        x,
    )


# Signals with more structure than sparsity.


def electrocardiogram(seed, m=800):
    """x is the waveform itself."""
    import pywt

    rng, x = np.random.default_rng(seed), pywt.data.ecg() - pywt.data.ecg().mean()
    Psi, x = rng.standard_normal((m, len(x))), x / np.linalg.norm(x)
    return Psi, noisy_bits(rng, Psi @ x, 0.1, 0.02), x


def blocks(seed, m=400, n=1024, width=8, count=6):
    """Entry j is in the group `j // width`, and `count` groups are not zero."""
    rng = np.random.default_rng(seed)
    Psi, x = rng.standard_normal((m, n)), np.zeros((n // width, width))
    x[rng.choice(n // width, count, replace=False)] = rng.standard_normal((count, width))
    x = x.ravel()
    return Psi, noisy_bits(rng, Psi @ unit(x), 0.1, 0.02), unit(x)


def symbols(seed, antennas=128, users=8, order=16, snr=10, count=100):
    """Uplink QAM. Returns the channel, bits and symbols (a column a use), and the alphabet."""
    rng, side = np.random.default_rng(seed), np.arange(1 - order**0.5, order**0.5, 2)
    points = (side[:, None] + 1j * side).ravel() / np.sqrt(2 * np.mean(side**2))
    Psi, X = complex_normal(rng, antennas, users), rng.choice(points, (users, count))
    noise = np.sqrt(users / 10 ** (snr / 10)) * complex_normal(rng, antennas, count)
    return Psi, signs(Psi @ X + noise), X, points
