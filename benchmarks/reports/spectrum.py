"""Compare `spectrum` with an oracle, MUSIC and other yardsticks, time it, and print the tables."""

import argparse
import resource
import time
import warnings
from functools import partial

import numpy as np

import onebit
from benchmarks import recordings
from benchmarks.problems import unit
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


def coloured(runs):
    print("| Share of the band, samples | False | True | Running median: false | True |")
    print(f"|{'---|' * 5}")
    for band, m in [(0.6, 1024), (0.3, 512), (0.3, 2048), (0.1, 512), (0.1, 2048), (0.03, 2048)]:
        counts = []
        for seed in range(2 * runs):
            y, _, truth = recordings.tones_in_filtered_noise(seed, (0.05, 0.12), band, m)
            for found in (onebit.spectrum(y).frequencies, recordings.lines_over_floor(y)):
                is_true = misses(found, truth) < 1.5 / m
                counts += [np.sum(~is_true), np.sum(is_true)]
        means = np.reshape(counts, (-1, 4)).mean(axis=0)
        print(f"| {band}, {m} | {' | '.join(f'{mean:.2f}' for mean in means)} |", flush=True)


def quarter(runs):
    for snr in (10, 20, 40):
        covered = []
        for y, _, truth in (recordings.tone_near_quarter_rate(seed, snr) for seed in range(runs)):
            result = onebit.spectrum(y)
            covered.append((misses(result.frequencies, truth) < 1.96 * result.stderr).any())
        print(f"Coverage near a quarter of the rate, at {snr} dB: {np.mean(covered):.0%}")


def planes(_):
    rows = []
    for y, positions, _, waveform in map(recordings.range_doppler, range(10)):
        start = time.perf_counter()
        ours, middle = onebit.spectrum(y, positions).waveform, time.perf_counter()
        theirs, end = unit(recordings.plane_tones(y, (32, 32))[0]), time.perf_counter()
        rows.append([error(ours, waveform), error(theirs, waveform), middle - start, end - middle])
    ours, theirs, our_time, their_time = np.mean(rows, axis=0)
    print(f"32 x 32: error {ours:.3f} against {theirs:.3f}, time ratio {our_time / their_time:.2f}")
    bearings = []
    for y, positions, _ in map(recordings.circular_array, range(20)):
        bearings += [np.angle(complex(*f), True) for f in onebit.spectrum(y, positions).frequencies]
    print(f"Circular array: off by at most {np.abs(np.subtract(bearings, 130)).max():.2f} degrees")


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
    tables = {
        table.__name__: table
        for table in (records, arrays, noise, coloured, quarter, planes, speed, million)
    }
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
