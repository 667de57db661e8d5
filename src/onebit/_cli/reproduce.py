"""Run the paper's experiments, and write their figures and tables."""

import argparse
from pathlib import Path

from onebit._experiments import EXPERIMENTS, Study
from onebit._optional import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)} (all)")
    add("--quick", action="store_true", help="3 repetitions, and 1 at the largest size")
    add("--reps", type=int, metavar="N", help="repetitions of each setting (100)")
    add("--seed", type=int, default=0, help="random seed (0)")
    add("--out", type=Path, default=Path("reproduction"), metavar="FOLDER", help="(reproduction)")


def run(options: argparse.Namespace) -> None:
    """Run each experiment, saving its files as it ends."""
    names = list(dict.fromkeys(name.replace("_", "-") for name in options.names or EXPERIMENTS))
    if unknown := [name for name in names if name not in EXPERIMENTS]:
        raise ValueError(
            f"there is no experiment {unknown[0]!r}; choose from {', '.join(EXPERIMENTS)}"
        )
    reps = (3 if options.quick else 100) if options.reps is None else options.reps
    if reps < 1 or options.seed < 0:
        raise ValueError("--reps must be at least 1, and --seed at least 0")
    for module in ("matplotlib", "pywt", "tqdm"):
        require(module, "reproduce")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in names:
        study = Study(name, reps, options.seed, options.quick, options.out)
        print(f"{name}: wrote {', '.join(map(str, study.conduct(EXPERIMENTS[name])))}", flush=True)
