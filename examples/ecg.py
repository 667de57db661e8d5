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

rng = np.random.default_rng(0)
masks = rng.standard_normal((arguments.m, len(signal)))
y = np.sign(masks @ signal + 0.1 * rng.standard_normal(arguments.m))
y[rng.random(arguments.m) < 0.02] *= -1

for name, prior in {"no prior": None, "Smooth": onebit.priors.Smooth(len(signal))}.items():
    recovered = onebit.decode(masks, y, prior=prior).x
    print(f"{name}: error {np.linalg.norm(recovered - signal):.3f}")

if arguments.plot:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
    ax.plot(signal, color="C1", linewidth=2.5, alpha=0.6, label="ECG")
    ax.plot(recovered, color="C0", linewidth=1, label=f"decode, from {arguments.m} noisy bits")
    ax.set(xlabel="Sample", ylabel="Amplitude", xlim=(0, len(signal)))
    ax.legend(loc="upper right", bbox_to_anchor=(0.99, 1.14), ncols=2, frameon=False)
    figure.savefig(arguments.plot, dpi=100)
