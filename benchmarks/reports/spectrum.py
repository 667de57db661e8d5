"""Compare `spectrum` with an oracle and with MUSIC, time it, and print the tables."""

import argparse
import resource
import time
import warnings
from functools import partial

import numpy as np

import onebit
from benchmarks.reference import error
from benchmarks.tone_problems import close_pair, misses, music, oracle, sources, tones

RANDOM_TIMES = np.random.default_rng(0).uniform(0, 400, 256)
RECORDS = {
    "0 dB": partial(tones, snr=0),
    "10 dB": tones,
    "30 dB": partial(tones, snr=30),
    "No noise": partial(tones, snr=np.inf),
    "Real bits, 20 dB": partial(tones, snr=20, real=True),
    "Random times, 10 dB": partial(tones, positions=RANDOM_TIMES),
    "128 samples, 2 tones, 10 dB": partial(tones, m=128, count=2),
    "1024 samples, 6 tones, 10 dB": partial(tones, m=1024, count=6),
    "2048 samples, 2 tones 20 dB apart, 15 dB": partial(
        tones, snr=15, m=2048, count=2, sizes=[1, 0.1]
    ),
    "2 equal tones 0.7 bins apart, 20 dB": close_pair,
}
ARRAYS = {
    "8 even": sources,
    "8 even, 500 snapshots": partial(sources, snapshots=500),
    "8 even, no noise": partial(sources, snr=np.inf),
    "8 even, 1 source": partial(sources, degrees=[18.4], snr=10),
    "8 even, 1 source, no noise": partial(sources, degrees=[18.4], snr=np.inf),
    "8 even, 3 sources": partial(sources, degrees=[-40, 5, 22]),
    "At 0, 1, 4, 9, 11, 15": partial(sources, positions=[0, 1, 4, 9, 11, 15]),
    "At 0, 0.9, 2.3, 3.1, 4.75, 6.2, 8.4": partial(
        sources, positions=[0, 0.9, 2.3, 3.1, 4.75, 6.2, 8.4]
    ),
}


def solved(draw, runs):
    """Return the scenes and results, the share with the right count, and their coverage."""
    pairs = [(scene, onebit.spectrum(scene.y, scene.positions)) for scene in map(draw, range(runs))]
    right = [(s, r) for s, r in pairs if len(r.frequencies) == len(s.frequencies)]
    covered = [misses(r.frequencies, s.frequencies) < 1.96 * r.stderr for s, r in right]
    return pairs, right, f"{len(right) / runs:.0%} | {np.mean(covered):.0%} |"


def records(runs):
    print(f"| Record | Error | Over the oracle's | Right count | Coverage |\n|{'---|' * 5}")
    for label, draw in RECORDS.items():
        pairs, _, shares = solved(draw, runs)
        errors = [[error(w, s.signal) for w in (r.waveform, oracle(s))] for s, r in pairs]
        ours, best = np.mean(errors, axis=0)
        print(f"| {label} | {ours:.3f} | {ours / best:.2f} | {shares}", flush=True)


def arrays(runs):
    print(f"| Antennas | Error | Over MUSIC's | Right count | Coverage |\n|{'---|' * 5}")
    for label, draw in ARRAYS.items():
        _, right, shares = solved(draw, runs)
        errors = [[misses(f, s.frequencies) for f in (r.frequencies, music(s))] for s, r in right]
        ours, theirs = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
        print(f"| {label} | {ours:.4f} | {ours / theirs:.2f} | {shares}", flush=True)


def noise(runs):
    print(f"| Noise alone | Records with a tone |\n|{'---|' * 2}")
    for shape in ((256,), (8, 50)):
        draws = np.random.default_rng(0).choice([1, -1], (10 * runs, 2, *shape))
        alarms = sum(len(onebit.spectrum(re + 1j * im).frequencies) > 0 for re, im in draws)
        print(f"| {' x '.join(map(str, shape))} | {alarms} of {len(draws)} |", flush=True)


def seconds(scenes):
    start = time.perf_counter()
    for scene in scenes:
        onebit.spectrum(scene.y)
    return (time.perf_counter() - start) / len(scenes)


def speed(_):
    print(f"| Problem | Seconds |\n|{'---|' * 2}")
    for label, draw in [*list(RECORDS.items())[:3], *list(ARRAYS.items())[:2]]:
        print(f"| {label} | {seconds([draw(seed) for seed in range(20)]):.3f} |", flush=True)


def million(_):
    taken = seconds([tones(0, m=1_000_000, count=5)])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"A million samples, 5 tones: {taken:.1f} s, and {peak:.2f} GiB for the whole process")


def main():
    tables = {table.__name__: table for table in (records, arrays, noise, speed, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="*", choices=tables, default=list(tables))
    parser.add_argument("--runs", type=int, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", onebit.OneBitWarning)
    for name in arguments.tables:
        tables[name](arguments.runs)
        print()


if __name__ == "__main__":
    main()
