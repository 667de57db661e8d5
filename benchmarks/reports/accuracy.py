"""Print the accuracy tables of docs/accuracy.md."""

import argparse
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import onebit
from benchmarks.problems import ecg_coefficients, noisy_bits
from benchmarks.reference import error, is_exact, oracle
from onebit._experiments.printed import SETTINGS

SMALL, LARGE = SETTINGS[:6], SETTINGS[6:]
PUBLISHED = {  # The sizes at which other authors' programs were run.
    "1000 x 500, 50": ((1000, 500, 50, 0, 0, 0), "gaussian"),
    "500 x 500, 10": ((500, 500, 10, 0, 0, 0), "gaussian"),
    "250 x 500, 5, 5% flips": ((250, 500, 5, 0, 0, 0.05), "gaussian"),
    "1000 x 500, 10, 20% flips": ((1000, 500, 10, 0, 0, 0.2), "gaussian"),
    "117 x 500, 10 equal entries": ((117, 500, 10, 0, 0, 0), "equal"),
}


def draw(setting, amplitudes, rng):
    """Simulate one problem of a setting."""
    m, n, s, nu, sigma, flip = setting
    drawn = onebit.simulate(m, n, s, nu=nu, sigma=sigma, flip=flip, amplitudes=amplitudes, rng=rng)
    return drawn.Psi, drawn.y, drawn.x


def draw_ecg(m, rng):
    """Measure the ECG."""
    Psi, x = rng.standard_normal((m, 1024)), ecg_coefficients()
    return Psi, noisy_bits(rng, Psi @ x, 0.1, 0.02), x


def both_errors(problem, rng):
    """Return the errors of `pdasc` and `decode`."""
    Psi, y, x = problem(rng)
    return error(onebit.pdasc(Psi, y), x), error(onebit.decode(Psi, y), x)


def against_oracle(setting, rng):
    """Return the figures of one row of the first table."""
    Psi, y, x = draw(setting, "equal", rng)
    fast, result = onebit.pdasc(Psi, y), onebit.decode(Psi, y)
    covered = np.abs(result.x - x)[result.support] <= 1.96 * result.stderr
    errors = error(fast, x), error(result, x), error(oracle(Psi, y, x, setting[-1]), x)
    exact = is_exact(fast, x), is_exact(result, x)
    return *errors, *exact, covered.mean() if covered.size else 0, result.flip_rate


def decode_error(setting, amplitudes, rng):
    """Return the error of `decode` alone."""
    Psi, y, x = draw(setting, amplitudes, rng)
    return [error(onebit.decode(Psi, y), x)]


def false_alarm(shape, rng):
    """Tell whether `decode` finds anything in fair coins."""
    drawn = onebit.simulate(*shape, 1, flip=0.5, rng=rng)
    return [onebit.decode(drawn.Psi, drawn.y).x.any()]


def quietly(trial, seed):
    """Run one trial. Hard problems earn warnings, which the errors already show."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", onebit.OneBitWarning)
        return trial(np.random.default_rng(seed))


def table(title, headings, rows):
    """Print the mean figures of each (label, trial, count) as Markdown."""
    print(f"\n| {title} | {' | '.join(headings)} |\n|{'---|' * (len(headings) + 1)}")
    for label, trial, count in rows:
        seeds = ([number, *label.encode()] for number in range(count))
        means = np.mean(Parallel(-1)(delayed(quietly)(trial, seed) for seed in seeds), axis=0)
        print(f"| {label} | {' | '.join(f'{mean:.3f}' for mean in means)} |", flush=True)


def name(setting):
    """Label a setting."""
    return "{} x {}, {}; {:g}, {:g}, {:g}".format(*setting)


def main():
    """Run the chosen tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=200, help="problems for each small setting")
    parser.add_argument("--only", default="equal,large,gaussian,ecg,published,noise")
    arguments = parser.parse_args()
    reps, only = arguments.reps, arguments.only.split(",")
    title, pair = "m x n, s; nu, sigma, flip", ["`pdasc`", "`decode`"]
    rows = [(name(s), partial(against_oracle, s), reps) for s in SMALL if "equal" in only]
    rows += [(name(s), partial(against_oracle, s), reps // 10) for s in LARGE if "large" in only]
    if rows:
        exact = [f"Exact, {method}" for method in pair]
        table(title, [*pair, "Oracle", *exact, "Coverage", "`flip_rate`"], rows)
    if "gaussian" in only:
        trials = {name(s): partial(both_errors, partial(draw, s, "gaussian")) for s in SMALL}
        table(title, pair, [(*item, reps) for item in trials.items()])
    if "ecg" in only:
        trials = {str(m): partial(both_errors, partial(draw_ecg, m)) for m in (800, 4096)}
        table("m", pair, [(*item, reps // 4) for item in trials.items()])
    if "published" in only:
        rows = [(label, partial(decode_error, *row), reps // 4) for label, row in PUBLISHED.items()]
        table("m x n, s", ["`decode`"], rows)
    if "noise" in only:
        shapes = [(40, 500), (500, 1000), (1000, 10)]
        rows = [("{} x {}".format(*shape), partial(false_alarm, shape), reps) for shape in shapes]
        table("Pure noise", ["False alarms"], rows)


if __name__ == "__main__":
    main()
