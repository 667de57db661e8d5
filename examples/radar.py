"""Find the echoes in one frame of an FMCW radar, from the signs of its samples alone.

An echo is a tone on two axes: across the chirps its frequency is the Doppler shift, and along each
chirp it is the range. The signs' own map is full of ghosts, the products of the strong echoes.

The frame is a .npy file with a row for each chirp, such as simple_frame_1.npy from the GitHub
repository PreSenseRadar/OpenRadar (Apache 2.0), whose 16-bit words are stored as unsigned.
"""

import argparse

import numpy as np

import onebit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("frame")
parser.add_argument("--count", type=int, help="the number of echoes; all that show, by default")
parser.add_argument("--plot", metavar="FILE", help="save a picture")
arguments = parser.parse_args()

frame = np.load(arguments.frame)
parts = np.array([frame.real, frame.imag], float)
if parts.min() >= 0:
    parts = parts.astype(np.uint16).view(np.int16) + 0.5
samples, bits = parts[0] + 1j * parts[1], np.sign(parts[0]) + 1j * np.sign(parts[1])

# With positions as shares of the frame, frequencies are in the cells of its FFT.
positions = np.argwhere(np.ones(frame.shape)) / frame.shape
result = onebit.spectrum(bits.ravel(), positions, count=arguments.count)

levels = 20 * np.log10(np.abs(result.amplitudes) / np.abs(result.amplitudes).max(initial=0))
print(f"{len(levels)} echoes; the strongest are")
for echo in np.argsort(-levels)[:10]:
    doppler, distance = result.frequencies[echo]
    print(f"  range {distance:6.2f}, Doppler {doppler:6.2f}, {levels[echo]:5.1f} dB")

if arguments.plot:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 3, figsize=(10, 4), sharey=True, layout="constrained")
    window = np.outer(*map(np.hanning, frame.shape))
    cells = [np.fft.fftshift(np.fft.fftfreq(n, 1 / n)) for n in frame.shape]
    views = {"Full samples": samples, "Their signs": bits, "Tones of the signs": result.waveform}
    for ax, (title, values) in zip(axes, views.items(), strict=True):
        sizes = np.abs(np.fft.fftshift(np.fft.fft2(values.reshape(frame.shape) * window)))
        decibels = 20 * np.log10(np.maximum(sizes / sizes.max(), 1e-9))
        mesh = ax.pcolormesh(*cells, decibels.T, vmin=-45, vmax=0, cmap="Greys")
        ax.set(title=title, xlabel="Doppler, in cells")
    axes[0].set_ylabel("Range, in cells")
    figure.colorbar(mesh, label="dB")
    figure.savefig(arguments.plot, dpi=90)
