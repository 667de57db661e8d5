"""The paper's one-dimensional signal, which is sparse in the Haar basis."""

import numpy as np

from onebit._experiments.methods import LABELS, METHODS, SLOW, measured, timed
from onebit._experiments.study import Study
from onebit._optional import require

_M, _N, _SIGMA, _FLIP = 2500, 8000, 0.5, 0.04
_PULSES = [(0.100, 0.102, -1), (0.290, 0.292, 1), (0.570, 0.572, 1), (0.750, 0.753, -1)]
_PRINTED = {
    "BIHT": (29, 4.97),
    "AOP": (33, 4.98),
    "LP": (33, 0.11),
    "PBAOP": (31, 4.93),
    "PDASC": (36, 3.26),
}


def haar_signal(study: Study) -> None:
    """Draw each method's first reconstruction, and tabulate the mean PSNR."""
    pywt = require("pywt", "reproduce")
    t = (np.arange(_N) + 0.5) / _N
    signal = np.sum([height * ((start < t) & (t < end)) for start, end, height in _PULSES], axis=0)
    x = np.concatenate(pywt.dwt(signal.astype(float), "haar"))
    length = np.linalg.norm(x)
    figure, axes = study.figure(4, 2, 1.9, sharex=True, sharey=True)
    axes[0].plot(t, signal, color="C1", linewidth=1)
    axes[0].set_title("True signal")

    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in METHODS}
    for rep in study.progress(range(1 if study.is_quick else study.reps)):
        rng = study.rng(rep)
        # A Gaussian matrix times an orthogonal transform is again a Gaussian matrix.
        problem = measured(rng.standard_normal((_M, _N)), x / length, _SIGMA, _FLIP, rng)
        for name, ax in zip(METHODS, axes[1:], strict=True):
            if name in SLOW and 10 * rep >= study.reps:
                continue
            result, seconds = timed(name, problem, _FLIP)
            recovered = pywt.idwt(*np.split(length * result.x, 2), "haar")
            psnr = 10 * np.log10(np.abs(signal).max() ** 2 / np.mean((recovered - signal) ** 2))
            runs[name].append((psnr, seconds))
            if rep == 0:
                ax.plot(t, recovered, linewidth=1)
                ax.set_title(f"{LABELS[name]}: {psnr:.1f} dB")
    figure.supxlabel("Time t")
    figure.supylabel("Amplitude")
    study.save_figure(figure)
    rows = []
    for name, figures in runs.items():
        (psnrs, times), printed = np.transpose(figures), _PRINTED.get(name, (None, None))
        ours = {"PSNR (dB)": float(psnrs.mean()), "seconds": float(np.median(times))}
        theirs = {"paper PSNR": printed[0], "paper seconds": printed[1]}
        rows.append({"method": LABELS[name], "reps": len(psnrs), **ours, **theirs})
    study.save_table(rows)
