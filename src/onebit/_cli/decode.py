"""Recover a signal from a matrix and bits in files."""

import argparse
import inspect
import math
import re
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import onebit
from onebit._cli import flags, picture, rows, summary
from onebit._cli.sources import Variable, blaming
from onebit._cli.terminal import plain_warnings, progress_line
from onebit._cli.variables import find_extra, find_problem
from onebit._formats.writers import write_results
from onebit.priors import Smooth
from onebit.results import Batch

_METHODS: dict[str, Callable[..., Any]] = {
    name: getattr(onebit, name) for name in ("decode", "pdasc", "least_squares", "pdas")
} | {name: getattr(onebit.baselines, name) for name in onebit.baselines.__all__}
# Flags that become the solver's arguments, by the name of the argument.
_MODEL = ("intercept", "thresholds", "weights", "edges", "nonnegative", "real", "joint", "whiten")
_FLAGS = {name: f"--{name}" for name in (*_MODEL, "threads", "select", "lam", "flips")}
_FLAGS |= {"s": "--sparsity", "prior": "--shape"}
_ARRAYS = ("thresholds", "weights", "edges")  # Given as numbers, a variable's name or a file.


def _smooth(text: str) -> Smooth:
    """Return the prior for a shape such as 256x256."""
    if not re.fullmatch(r"[1-9]\d*([xX,][1-9]\d*){0,2}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a shape such as 1024, 256x256 or 9x9x9")
    return Smooth([int(length) for length in re.split("[xX,]", text)])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="the matrix, and perhaps the bits too")
    add("bits_file", type=Path, nargs="?", metavar="BITS", help="the bits, if they are not in DATA")
    flags.add_writing(parser, "the estimate and the path, or with --shape the picture")
    flags.add_capture(parser)

    reading = parser.add_argument_group("reading")
    add, either = reading.add_argument, argparse.BooleanOptionalAction
    add("--matrix", metavar="NAME", help="the variable that holds the matrix")
    flags.add_reading(reading)
    add("--transpose", action="store_true", help="the matrix has one column for each bit")
    add("--row-labels", action=either, help="whether an outer column of DATA labels the rows")
    add("--truth", metavar="NAME|FILE", help="the true signal, to compare with")

    add = parser.add_argument_group("solving").add_argument
    add("--method", type=lambda name: name.replace("-", "_"), choices=_METHODS, default="decode")
    add("--intercept", action="store_true", default=None, help="fit an unknown offset")
    add("--thresholds", metavar="NUMBER|NAME|FILE", help="the comparator's known levels")
    add("--weights", metavar="NUMBER|NAME|FILE", help="how many times each row counts")
    add("--edges", metavar="LIST|NAME|FILE", help="a quantiser's edges, such as -1,0,1")
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--nonnegative", **switch, help="no entry of x is negative")
    add("--real", **switch, help="x is real, although the matrix and the bits are complex")
    add("--joint", **switch, help="the columns of the bits are snapshots with one support")
    add("--whiten", action=either, help="whether the rows are in time order, in coloured noise")
    add("--shape", dest="prior", type=_smooth, metavar="HxW", help="x is a picture of this shape")
    add("--threads", type=int, metavar="N", help="the most threads to use")
    add("--select", choices=["auto", "vote", "ebic"], help="the rule of pdasc")
    add("--lam", type=float, help="the penalty of pdas")
    add("--sparsity", dest="s", type=int, metavar="S", help="nonzeros, for the baselines")
    add("--flips", type=int, metavar="N", help="flipped bits, for aop and pbaop")


def run(options: argparse.Namespace) -> None:
    """Read, solve, write and summarise."""
    solver, arguments = _METHODS[options.method], _solver_arguments(options)
    named = (options.data, options.bits_file, options.truth, *map(vars(options).get, _ARRAYS))
    flags.check_destinations(options, [Path(name) for name in named if name])
    Psi, y, matrix, bits, files, window = find_problem(options)
    (m, n), count = Psi.shape, y.size // Psi.shape[0]
    shape = options.prior and options.prior.shape
    if shape and math.prod(shape) != n:
        raise ValueError(
            f"--shape {'x'.join(map(str, shape))} has {math.prod(shape)} entries, "
            f"but {matrix} has {n} columns"
        )
    if np.isin(y, (0, 1)).all() and not np.iscomplexobj(y):
        y = y > 0  # Most formats store booleans as numbers, which pdas would take as they are.
    sources = {"Psi": matrix, "y": bits}
    for name in filter(arguments.__contains__, _ARRAYS):
        if (numbers := _numbers(arguments[name])) is None:
            length = int(y.real[np.isfinite(y)].max(initial=0)) if name == "edges" else m
            sources[name] = find_extra(arguments[name], _FLAGS[name], length, files, options)
        arguments[name] = sources[name].dense() if numbers is None else numbers
    if options.packed and "edges" in arguments:
        raise ValueError("--packed holds signs, not the codes of --edges; save those as numbers")
    truths = [None] * count
    if options.truth is not None:
        sources["truth"] = find_extra(options.truth, "--truth", n, files, options)
        truths = _truths(sources["truth"], n, count)

    with plain_warnings() as messages, progress_line() as callback:
        for doubt in rows.doubts(sources, options) + (window.doubts if window else []):
            warnings.warn(doubt, onebit.OneBitWarning, stacklevel=1)
        watching = {"callback": callback} if options.method in ("decode", "pdasc") else {}
        start = time.perf_counter()
        with blaming(sources):
            found = solver(Psi, y, **arguments, **watching)
        seconds = time.perf_counter() - start
    results = list(found) if isinstance(found, Batch) else [found]

    if options.output:
        write_results(options.output, results)
    if options.plot and shape:
        picture.draw_shaped(options.plot, results[0], truths[0], shape)
    elif options.plot:
        behind = picture.path_behind(results[0], Psi, y, arguments)
        picture.draw(options.plot, results[0], truths[0], behind)
    facts = {"method": options.method, "matrix": str(matrix), "bits": str(bits), "m": m, "n": n}
    facts |= {"seconds": seconds, "warnings": messages, "shape": shape and list(shape)}
    facts["skipped"] = rows.skipped_parts(sources.values())
    facts |= {"notes": window.notes if window else []} | flags.destinations(options)
    problems = list(map(summary.describe, results, truths))
    print((summary.as_json if options.json else summary.as_text)(facts, problems))


def _solver_arguments(options: argparse.Namespace) -> dict[str, Any]:
    parameters = inspect.signature(_METHODS[options.method]).parameters
    given = {name: value for name in _FLAGS if (value := getattr(options, name)) is not None}
    for name, flag in _FLAGS.items():
        if name in given and name not in parameters:
            raise ValueError(f"{flag} does not apply to --method {options.method}")
        if (
            name in parameters
            and name not in given
            and parameters[name].default is inspect.Parameter.empty
        ):
            raise ValueError(f"--method {options.method} needs {flag}")
    return given


def _numbers(text: str) -> float | list[float] | None:
    """Return the number, or the list with commas, that a flag gives, if it is not a name."""
    try:
        values = [float(word) for word in text.split(",")]
    except ValueError:
        return None
    return values if len(values) > 1 else values[0]


def _truths(variable: Variable, n: int, count: int) -> list[Any]:
    truth = variable.dense()
    if truth.size != n * count or (count > 1 and truth.shape != (n, count)):
        raise ValueError(f"{variable}: --truth needs shape {(n, count)}, not {truth.shape}")
    if not np.isfinite(truth).all():
        raise ValueError(f"{variable}: --truth contains NaN or infinity")
    return list(truth.reshape(n, count).T)
