"""Recover a photograph from a 1-bit single-pixel camera.

Each bit says whether the scene correlates positively with one pattern. The patterns are cosines
with random signs at each pixel, so that all of them are applied by a few fast transforms.
"""

import argparse

import numpy as np
import pywt
from scipy.fft import dctn, idctn
from scipy.sparse.linalg import LinearOperator

import onebit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=256, choices=[2**k for k in range(4, 10)])
parser.add_argument("--bits-per-pixel", type=int, default=4)
parser.add_argument("--plot", metavar="FILE", help="save a picture")
arguments = parser.parse_args()
size, rng = arguments.size, np.random.default_rng(0)

scene = pywt.data.camera().reshape(size, 512 // size, size, -1).mean(axis=(1, 3))
scene = (scene - scene.mean()) / np.linalg.norm(scene - scene.mean())
signs = rng.choice([-1.0, 1.0], (arguments.bits_per_pixel, size, size))
BASIS = {"wavelet": "haar", "mode": "periodization"}
layout = pywt.coeffs_to_array(pywt.wavedec2(scene, **BASIS))[1]


def expose(image):
    """Correlate an image with every pattern."""
    return size * dctn(signs * image, axes=(1, 2), norm="ortho").ravel()


def synthesise(x):
    """Turn wavelet coefficients into an image."""
    return pywt.waverec2(pywt.array_to_coeffs(x.reshape(size, size), layout, "wavedec2"), **BASIS)


def adjoint(values):
    """Apply the transpose of `expose` after `synthesise`."""
    image = size * (signs * idctn(values.reshape(signs.shape), axes=(1, 2), norm="ortho")).sum(0)
    return pywt.coeffs_to_array(pywt.wavedec2(image, **BASIS))[0].ravel()


Psi = LinearOperator((signs.size, size**2), lambda x: expose(synthesise(x)), adjoint, dtype=float)
y = expose(scene) + 0.05 * rng.standard_normal(signs.size) > 0
images = {"Scene": scene}
for decoder in (onebit.pdasc, onebit.decode):
    result = decoder(Psi, y)
    images[decoder.__name__] = image = synthesise(result.x)
    error = np.linalg.norm(image - scene)
    print(f"{decoder.__name__}: {len(result.support)} coefficients, error {error:.3f}")

if arguments.plot:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 3, figsize=(9, 3.25), layout="constrained")
    for ax, (title, image) in zip(axes, images.items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=scene.min(), vmax=scene.max())
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(arguments.plot, dpi=100)
