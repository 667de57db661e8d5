"""Recover a photograph from a 1-bit single-pixel camera.

Each bit says whether the scene correlates positively with one pattern. The patterns are cosines
with random signs at each pixel, so that one fast transform applies them all.
"""

import argparse

import numpy as np
import pywt

import onebit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=256, choices=[2**k for k in range(4, 10)])
parser.add_argument("--bits-per-pixel", type=float, default=1, help="up to 1")
parser.add_argument("--plot", metavar="FILE", help="save a picture")
arguments = parser.parse_args()
size, rng = arguments.size, np.random.default_rng(0)

scene = pywt.data.camera().reshape(size, 512 // size, size, -1).mean(axis=(1, 3))
scene = (scene - scene.mean()) / np.linalg.norm(scene - scene.mean())
rows = rng.choice(scene.size, int(arguments.bits_per_pixel * scene.size), replace=False)
Psi = onebit.operators.Cosine(scene.shape, rows, signs=rng.choice([-1, 1], scene.size))
y = Psi @ scene.ravel() + 0.05 * rng.standard_normal(len(rows)) > 0

estimates = {
    "Back-projection": Psi.T @ np.where(y, 1.0, -1.0),
    "decode with Smooth": onebit.decode(Psi, y, prior=onebit.priors.Smooth(scene.shape)).x,
}
images = {name: x.reshape(scene.shape) / np.linalg.norm(x) for name, x in estimates.items()}
for name, image in images.items():
    print(f"{name}: error {np.linalg.norm(image - scene):.3f}")

if arguments.plot:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 3, figsize=(9, 3.25), layout="constrained")
    for ax, (title, image) in zip(axes, ({"Scene": scene} | images).items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=scene.min(), vmax=scene.max())
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(arguments.plot, dpi=100)
