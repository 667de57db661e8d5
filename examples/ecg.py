"""Recover a real electrocardiogram from the signs of random measurements."""

import argparse

import numpy as np
import pywt

import onebit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-m", type=int, default=4096, help="the number of bits")
parser.add_argument("--plot", metavar="FILE", help="save a picture")
arguments = parser.parse_args()

signal = pywt.data.ecg() - pywt.data.ecg().mean()
signal /= np.linalg.norm(signal)
BASIS = {"wavelet": "sym4", "mode": "periodization"}

rng = np.random.default_rng(0)
masks = rng.standard_normal((arguments.m, len(signal)))
y = np.sign(masks @ signal + 0.1 * rng.standard_normal(arguments.m))
y[rng.random(arguments.m) < 0.02] *= -1

# The transform is orthogonal, so a mask meets the signal as their coefficients meet.
bands = pywt.wavedec(masks, level=6, axis=1, **BASIS)
Psi, edges = np.hstack(bands), np.cumsum([band.shape[1] for band in bands[:-1]])

for decoder in (onebit.pdasc, onebit.decode):
    result = decoder(Psi, y)
    recovered = pywt.waverec(np.split(result.x, edges), **BASIS)
    error = np.linalg.norm(recovered - signal)
    print(f"{decoder.__name__}: {len(result.support)} coefficients, error {error:.3f}")

if arguments.plot:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
    ax.plot(signal, color="C1", linewidth=2.5, alpha=0.6, label="ECG")
    ax.plot(recovered, color="C0", linewidth=1, label=f"decode, from {arguments.m} noisy bits")
    ax.set(xlabel="Sample", ylabel="Amplitude", xlim=(0, len(signal)))
    ax.legend(loc="upper right", bbox_to_anchor=(0.99, 1.14), ncols=2, frameon=False)
    figure.savefig(arguments.plot, dpi=100)
