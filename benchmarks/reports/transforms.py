"""Print the times of the decoders on rows of fast transforms, as means over three signals."""

import time

import numpy as np

import onebit
from benchmarks import transforms
from onebit._sensing.subsampled import Subsampled

products = []


def counted(product):
    """Return a method that also adds its number of vectors to `products`."""
    return lambda self, block: products.append(len(block)) or product(self, block)


Subsampled.apply, Subsampled.correlate = counted(Subsampled.apply), counted(Subsampled.correlate)
print("| m x n, nonzeros | Transform | `pdasc`, ms | Products | Error | `decode`, ms | Error |")
print("|---" * 7 + "|")
for size, (m, _, s) in transforms.SIZES.items():
    for kind in transforms.KINDS:
        runs = []
        for seed in range(3):
            (Psi, y, x), run = transforms.drawn(size, kind, seed), []
            for solver in (onebit.pdasc, onebit.decode):
                products.clear()
                start = time.perf_counter()
                found = solver(Psi, y).x
                run += 1e3 * (time.perf_counter() - start), sum(products), np.linalg.norm(found - x)
            runs.append(run)
        fast, count, error, slow, _, least = np.mean(runs, axis=0)
        print(
            f"| {m} x {len(x)}, {s} | {kind.title()} | {fast:.0f} | {count:.0f} | {error:.3f} "
            f"| {slow:.0f} | {least:.3f} |",
            flush=True,
        )

speedups = [transforms.Hadamard().track_speedup_over_rfft(power) for power in (10, 15, 20)]
print("\nHadamard's transform over rfft, at 2^10, 2^15 and 2^20:", np.round(speedups, 1))
ratio = np.median([transforms.PlainOperator().track_over_products() for _ in range(3)])
print(f"A plain operator of 2^18 columns takes {ratio:.1f} times as long as its products.")
