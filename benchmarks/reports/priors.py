"""Print the error and the time of each prior, beside its yardstick on the same problems."""

import argparse
import time
import warnings
from functools import partial

import numpy as np

import onebit
from benchmarks import field, yardsticks
from benchmarks.problems import noisy_bits, unit
from onebit.priors import Alphabet, Denoiser, Smooth, Sparse


def distance(estimate, x):
    return np.linalg.norm(unit(np.asarray(estimate)) - x)


def picture(size, bits, names, blur, seed, prior=Smooth):
    Psi, y, x = field.camera(size, bits, seed, names[seed % len(names)], blur)
    peer = partial(yardsticks.plug_in, Psi, y, (size, size))
    if blur:
        peer = partial(yardsticks.least_variation, Psi, y, size)
    return partial(onebit.decode, Psi, y, prior=prior((size, size))), peer, partial(distance, x=x)


def waveform(m, names, seed):
    import pywt

    rng, name = np.random.default_rng(seed), names[seed % len(names)]
    x = pywt.data.ecg() if name == "ECG" else pywt.data.demo_signal(name, 1024).real
    Psi, x = rng.standard_normal((m, 1024)), unit(x - x.mean())
    y = noisy_bits(rng, Psi @ x, 0.1, 0.02)
    ours = partial(onebit.decode, Psi, y, prior=Smooth(1024))
    return ours, partial(yardsticks.plug_in, Psi, y, (1024,)), partial(distance, x=x)


def blocks(false, seed):
    """Tell the groups, or else 38 entries of the 48, of which so many are `false`."""
    (Psi, y, x), rng = field.blocks(seed), np.random.default_rng(seed)
    prior, width, chances = Sparse(groups=np.arange(1024) // 8), 8, np.full(128, 6 / 128)
    if false is not None:
        width, chances = 1, np.full(1024, 10 / 986)
        for among, count in ((x != 0, 38 - false), (x == 0, false)):
            chances[rng.choice(np.flatnonzero(among), count, replace=False)] = 0.95
        prior = Sparse(chances)
    peer = partial(yardsticks.grouped, Psi, y, width, chances)
    return partial(onebit.decode, Psi, y, prior=prior), peer, partial(distance, x=x)


def link(antennas, users, order, snr, seed):
    Psi, y, X, points = field.symbols(seed, antennas, users, order, snr)
    return (
        lambda: onebit.decode(Psi, y, prior=Alphabet(points)).symbols,
        partial(yardsticks.detected_symbols, Psi, y, points, snr),
        lambda found: np.mean(~np.isclose(found, X)),
    )


PHOTOGRAPHS = "camera", "ascent", "aero"
WAVES = "Blocks", "Bumps", "HeaviSine", "Doppler", "Piece-Regular", "Piece-Polynomial"
SPUN = partial(Denoiser, yardsticks.spun)
ROWS = {  # The problems of each row, and how many.
    **{
        f"`Smooth`, photographs at {b} bits a pixel": (partial(picture, 256, b, PHOTOGRAPHS, 0), 3)
        for b in (0.5, 1, 4)
    },
    **{
        f"`Smooth`, photographs with a blur of {b}": (partial(picture, 128, 4, PHOTOGRAPHS, b), 3)
        for b in (1, 1.5, 2)
    },
    **{f"`Smooth`, ECG from {m} bits": (partial(waveform, m, ["ECG"]), 12) for m in (800, 4096)},
    "`Smooth`, six test waveforms from 1024 bits": (partial(waveform, 1024, WAVES), 12),
    "`Denoiser`, photographs at 1 bit a pixel": (
        partial(picture, 128, 1, PHOTOGRAPHS, 0, prior=SPUN),
        3,
    ),
    "`Sparse`, 6 groups of 8": (partial(blocks, None), 20),
    "`Sparse`, 38 of those 48 entries at 95%": (partial(blocks, 0), 20),
    "The same, with 8 of the 38 false": (partial(blocks, 8), 20),
    "`Alphabet`, 128 x 8, 16-QAM, 10 dB": (partial(link, 128, 8, 16, 10), 20),
    "`Alphabet`, 64 x 16, QPSK, 10 dB": (partial(link, 64, 16, 4, 10), 20),
    "`Alphabet`, 32 x 4, QPSK, -3 dB": (partial(link, 32, 4, 4, -3), 20),
}


def trial(ours, peer, score):
    """Return the error and the seconds of each."""
    figures = []
    for solve in (ours, peer):
        start = time.perf_counter()
        estimate = solve()
        figures.append([score(estimate), time.perf_counter() - start])
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a part of the rows' names")
    only = parser.parse_args().only
    warnings.simplefilter("default")
    print(
        "| Prior and problem | Error | Over the yardstick's | Worst | ms | Over the yardstick's |"
    )
    print("|---|---|---|---|---|---|")
    for name, (draw, count) in ROWS.items():
        if only in name:
            runs = np.array([trial(*draw(seed)) for seed in range(count)])
            (error, seconds), ratios = runs[:, 0].mean(axis=0), np.divide(*runs.mean(axis=0))
            worst = f"{np.max(runs[:, 0, 0] / runs[:, 1, 0]):.2f}" if count == 3 else ""
            cells = (
                f"{error:.3f} | {ratios[0]:.2f} | {worst} | {1e3 * seconds:.0f} | {ratios[1]:.2f}"
            )
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
