"""The seeded problems of the benchmarks, the reports and the tests."""

import numpy as np
from scipy.fft import dctn, idctn
from scipy.sparse.linalg import LinearOperator


def unit(x):
    return x / np.linalg.norm(x)


def signs(values):
    if np.iscomplexobj(values):
        return signs(values.real) + 1j * signs(values.imag)
    return np.where(values >= 0, 1.0, -1.0)


def sparse_signal(rng, n, s, dtype=float):
    x = np.zeros(n, dtype)
    phases = np.exp(2j * np.pi * rng.random(s)) if dtype is complex else rng.choice([-1, 1], s)
    x[rng.choice(n, s, replace=False)] = phases / np.sqrt(s)
    return x


def ecg_coefficients():
    import pywt

    signal = pywt.data.ecg().astype(float)
    return unit(np.concatenate(pywt.wavedec(signal - signal.mean(), "sym4", "periodization", 6)))


def noisy_bits(rng, values, sigma, flip):
    flips = np.where(rng.random(len(values)) < flip, -1, 1)
    return flips * signs(values + sigma * rng.standard_normal(len(values)))


def bits(rng, values):
    flips = np.where(rng.random(values.shape) < 0.03, -1, 1)
    return flips * np.sign(values + 0.2 * rng.standard_normal(values.shape))


def signals(rng, n, s, count):
    X = np.zeros((n, count))
    for x in X.T:
        x[rng.choice(n, s, replace=False)] = rng.choice([-1, 1], s) / np.sqrt(s)
    return X


def gaussian_signal(rng, n, s):
    x = np.zeros(n)
    x[rng.choice(n, s, replace=False)] = rng.standard_normal(s)
    return unit(x)


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def gaussian(m, n, s, seed):
    """Independent columns, and entries of Gaussian magnitudes."""
    rng = np.random.default_rng(seed)
    Psi, x = rng.standard_normal((m, n)), gaussian_signal(rng, n, s)
    return Psi, noisy_bits(rng, Psi @ x, 0.1, 0.02), x


def snapshots(m, n, s, count, seed):
    """Snapshots with one support and independent Gaussian entries."""
    rng = np.random.default_rng(seed)
    Psi, X = rng.standard_normal((m, n)), np.zeros((n, count))
    X[rng.choice(n, s, replace=False)] = rng.standard_normal((s, count))
    X /= np.linalg.norm(X, axis=0)
    return Psi, noisy_bits(rng, (Psi @ X).ravel(), 0.1, 0.02).reshape(m, count), X


def photograph(size, bits_per_pixel, seed, name="camera", wavelet="haar"):
    """A single-pixel camera in a wavelet basis. `Psi.products` counts the products made."""
    import pywt

    rng = np.random.default_rng(seed)
    scene = getattr(pywt.data, name)().reshape(size, 512 // size, size, -1).mean(axis=(1, 3))
    scene = (scene - scene.mean()) / np.linalg.norm(scene - scene.mean())
    masks = rng.choice([-1.0, 1.0], (int(np.ceil(bits_per_pixel)), size, size))
    rows = np.sort(rng.choice(masks.size, int(bits_per_pixel * size**2), replace=False))
    basis = {"wavelet": wavelet, "mode": "periodization"}
    x, layout = pywt.coeffs_to_array(pywt.wavedec2(scene, **basis))

    def forward(x):
        Psi.products += 1
        bands = pywt.array_to_coeffs(x.reshape(size, size), layout, "wavedec2")
        return (
            size
            * dctn(masks * pywt.waverec2(bands, **basis), axes=(1, 2), norm="ortho").ravel()[rows]
        )

    def adjoint(values):
        Psi.products += 1
        spectra = np.bincount(rows, values.ravel(), masks.size).reshape(masks.shape)
        image = size * (masks * idctn(spectra, axes=(1, 2), norm="ortho")).sum(axis=0)
        return pywt.coeffs_to_array(pywt.wavedec2(image, **basis))[0].ravel()

    Psi = LinearOperator((len(rows), size**2), forward, adjoint, dtype=float)
    Psi.products = 0
    y = noisy_bits(rng, forward(x.ravel()), 0.1, 0.02)
    Psi.products = 0
    return Psi, y, x.ravel()


def ill_conditioned(condition, seed, m=2048, n=512, s=51):
    """Random singular vectors and geometric singular values. No two columns are nearly parallel."""
    rng = np.random.default_rng(seed)
    U, _, Vt = np.linalg.svd(rng.standard_normal((m, n)), full_matrices=False)
    Psi, x = (U * np.geomspace(1, 1 / condition, len(Vt))) @ Vt, gaussian_signal(rng, n, s)
    Psi /= np.sqrt(np.mean((Psi @ x) ** 2))
    return Psi, noisy_bits(rng, Psi @ x, 0.003, 0), x


def rare_ones(seed, m=5000, ones=6):
    """A comparator far off centre, or a rare class. It needs an intercept."""
    rng = np.random.default_rng(seed)
    Psi, x = rng.standard_normal((m, 30)), np.r_[np.ones(3), np.zeros(27)] / np.sqrt(3)
    values = Psi @ x + 0.3 * rng.standard_normal(m)
    return Psi, values > np.sort(values)[-ones - 1], x


def one_large_entry(seed, value=-999):
    """The model holds exactly, and one entry of the strongest column is huge."""
    rng = np.random.default_rng(seed)
    Psi, x = rng.standard_normal((1000, 30)), np.r_[2, 1, 1, np.zeros(27)] / np.sqrt(6)
    Psi[0, 0] = value
    return Psi, noisy_bits(rng, Psi @ x, 0.12, 0), x


def one_sided_flips(seed, lost=0.5):
    """A share of the +1 bits arrives as -1. Also returns which bits were flipped."""
    rng = np.random.default_rng(seed)
    Psi, x = rng.standard_normal((2000, 50)), np.r_[np.ones(4), np.zeros(46)] / 2
    clean = Psi @ x > 0
    flipped = clean & (rng.random(2000) < lost)
    return Psi, clean & ~flipped, x, flipped


def many_weak_features(seed, m=200):
    """Counts that are all slightly higher in one class. Returns X and the labels."""
    rng, labels = np.random.default_rng(seed), np.arange(m) % 2 == 1
    return rng.poisson(np.where(labels, 0.2, 0.12)[:, None], (m, 800)).astype(float), labels


def one_tone(seed, n=256, snr=20):
    """One tone on the grid of a DFT. Its bits have strong harmonics, which are not in x."""
    rng = np.random.default_rng(seed)
    Psi, x = np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(n)) / n), np.zeros(n, complex)
    x[2 * rng.integers(n // 2) + 1] = np.exp(2j * np.pi * rng.random())
    return Psi, signs(Psi @ x + 10 ** (-snr / 20) * complex_normal(rng, n)), x
