"""Estimate a millimetre-wave MIMO channel through 1-bit receivers.

With uniform arrays at both ends, a channel of a few paths is sparse after a 2-D Fourier
transform. Known dither at the comparators reveals its gain too.
"""

import argparse

import numpy as np
from scipy.sparse.linalg import LinearOperator

import onebit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--antennas", type=int, default=64, help="at each end")
parser.add_argument("--pilots", type=int, default=32)
parser.add_argument("--paths", type=int, default=6)
arguments = parser.parse_args()
antennas, rng = arguments.antennas, np.random.default_rng(0)


def complex_noise(size):
    """Draw circular Gaussian numbers of unit variance."""
    return rng.standard_normal(2 * size).view(complex) / np.sqrt(2)


pilots = rng.choice([1, 1j, -1, -1j], (antennas, arguments.pilots))


def receive(angles):
    """Return what each antenna hears of each pilot, given the channel by angle."""
    return (np.fft.fft2(angles.reshape(antennas, antennas)) @ pilots).ravel() / np.sqrt(antennas)


def adjoint(heard):
    """Apply the conjugate transpose of `receive`."""
    channel = heard.reshape(antennas, -1) @ pilots.conj().T
    return np.fft.ifft2(channel, norm="forward").ravel() / np.sqrt(antennas)


Psi = LinearOperator((pilots.size, antennas**2), receive, adjoint, dtype=complex)
x = np.zeros(antennas**2, complex)
x[rng.choice(x.size, arguments.paths, replace=False)] = complex_noise(arguments.paths)
dither = np.sqrt(arguments.paths) * complex_noise(pilots.size)
heard = receive(x) + 0.3 * complex_noise(pilots.size) - dither
y = np.sign(heard.real) + 1j * np.sign(heard.imag)

result = onebit.decode(Psi, y, thresholds=dither)
error = np.linalg.norm(result.norm * result.x - x) / np.linalg.norm(x)
print(f"{len(result.support)} of {arguments.paths} paths found among {x.size} pairs of angles")
print(f"gain {result.norm:.2f} (true {np.linalg.norm(x):.2f}), relative error {error:.3f}")
