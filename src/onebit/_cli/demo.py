"""Simulate a problem and decode it."""

import argparse
import time

import numpy as np

import onebit
from onebit._cli.terminal import plain_warnings

_SETTINGS = {
    "m": (1000, "measurements"),
    "n": (4000, "entries of the signal; for hadamard a power of two, by default the next"),
    "s": (8, "nonzero entries"),
    "sigma": (0.1, "noise level"),
    "flip": (0.02, "chance that a bit is flipped"),
    "seed": (0, "random seed"),
}
_MOST_LISTED = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    for name, (default, meaning) in _SETTINGS.items():
        flags = [f"-{name}"] * (len(name) == 1) + [f"--{name}"]
        parser.add_argument(
            *flags, type=type(default), default=default, help=f"{meaning} ({default})"
        )
    parser.add_argument(
        "--nu", type=float, help="correlation of neighbouring Gaussian columns (0.1)"
    )
    parser.add_argument(
        "--sensing",
        choices=("gaussian", "cosine", "fourier", "hadamard"),
        default="gaussian",
        help="a stored Gaussian matrix (the default), or random rows of a fast transform",
    )


def _listed(support: list[int]) -> str:
    return str(support) if len(support) <= _MOST_LISTED else f"{len(support)} entries"


def _verdict(found: list[int], truth: list[int]) -> str:
    if found == truth:
        return " (exact)"
    return f", {len({*found} & {*truth})} of them true" * (len(found) > _MOST_LISTED)


def run(options: argparse.Namespace) -> None:
    """Print what each decoder finds."""
    m, n, s, sigma, flip = options.m, options.n, options.s, options.sigma, options.flip
    nu = 0.1 * (options.sensing == "gaussian") if options.nu is None else options.nu
    if options.sensing == "hadamard" and n == _SETTINGS["n"][0]:
        n = 1 << n.bit_length()
    problem = onebit.simulate(
        m, n, s, nu=nu, sigma=sigma, flip=flip, sensing=options.sensing, rng=options.seed
    )
    truth = np.flatnonzero(problem.x).tolist()
    print(
        f"{m} bits of a signal with {s} nonzeros in {n}; noise {sigma:g}, {100 * flip:g}% flipped"
    )
    print(f"true support  {_listed(truth)}")
    for decoder in (onebit.pdasc, onebit.decode):
        with plain_warnings():
            start = time.perf_counter()
            result = decoder(problem.Psi, problem.y)
            seconds = time.perf_counter() - start
        found, error = result.support.tolist(), np.linalg.norm(result.x - problem.x)
        print(f"\n{decoder.__name__}\n  support     {_listed(found)}{_verdict(found, truth)}")
        print(f"  error       {error:.3f}\n  time        {1e3 * seconds:.0f} ms")
