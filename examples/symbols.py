"""Detect the 16-QAM symbols of 8 users, through the 1-bit receivers of 128 antennas."""

import numpy as np

import onebit

antennas, users, uses, snr = 128, 8, 200, 10
rng, side = np.random.default_rng(0), np.array([-3, -1, 1, 3]) / np.sqrt(10)
points = (side[:, None] + 1j * side).ravel()


def complex_noise(rows, columns):
    """Draw circular Gaussian numbers of unit variance."""
    return rng.standard_normal((rows, 2 * columns)).view(complex) / np.sqrt(2)


channel, sent = complex_noise(antennas, users), rng.choice(points, (users, uses))
heard = channel @ sent + np.sqrt(users / 10 ** (snr / 10)) * complex_noise(antennas, uses)
y = np.sign(heard.real) + 1j * np.sign(heard.imag)

batch = onebit.decode(channel, y, prior=onebit.priors.Alphabet(points))
expected = np.mean([1 - result.symbol_chances.max(axis=1) for result in batch])
print(f"symbol error {np.mean(batch.symbols != sent):.3f}, where it expected {expected:.3f}")
print(f"SNR {-20 * np.log10(batch[0].noise):.1f} dB (true {snr})")
