"""Simulate a problem and decode it."""

import argparse
import time

import numpy as np

import onebit
from onebit._cli.terminal import plain_warnings

_SETTINGS = {
    "m": (1000, "measurements"),
    "n": (4000, "entries of the signal"),
    "s": (8, "nonzero entries"),
    "nu": (0.1, "correlation of neighbouring columns"),
    "sigma": (0.1, "noise level"),
    "flip": (0.02, "chance that a bit is flipped"),
    "seed": (0, "random seed"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    for name, (default, meaning) in _SETTINGS.items():
        flags = [f"-{name}"] * (len(name) == 1) + [f"--{name}"]
        parser.add_argument(
            *flags, type=type(default), default=default, help=f"{meaning} ({default})"
        )


def run(options: argparse.Namespace) -> None:
    """Print what each decoder finds."""
    m, n, s, sigma, flip = options.m, options.n, options.s, options.sigma, options.flip
    problem = onebit.simulate(m, n, s, nu=options.nu, sigma=sigma, flip=flip, rng=options.seed)
    truth = np.flatnonzero(problem.x).tolist()
    print(
        f"{m} bits of a signal with {s} nonzeros in {n}; noise {sigma:g}, {100 * flip:g}% flipped"
    )
    print(f"true support  {truth}")
    for decoder in (onebit.pdasc, onebit.decode):
        with plain_warnings():
            start = time.perf_counter()
            result = decoder(problem.Psi, problem.y)
            seconds = time.perf_counter() - start
        found, error = result.support.tolist(), np.linalg.norm(result.x - problem.x)
        print(f"\n{decoder.__name__}\n  support     {found}{' (exact)' * (found == truth)}")
        print(f"  error       {error:.3f}\n  time        {1e3 * seconds:.0f} ms")
