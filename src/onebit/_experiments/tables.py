"""Table 1: every method on nine settings."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

import onebit
from onebit._experiments import printed
from onebit._experiments.methods import LABELS, METHODS, SLOW, is_exact, measured, timed
from onebit._experiments.printed import SETTINGS
from onebit._experiments.study import Study
from onebit.results import Problem

_FIRST_LARGE = 6
_SLOW_SHARE = 20  # At the largest size, a slow method runs on one problem in this many.
_Amplitudes = Literal["equal", "gaussian"]


def equal_magnitudes(study: Study) -> None:
    """Tabulate the paper's comparison beside its printed values."""
    rows = _compare(study, "equal")
    columns: dict[str, dict[str, Any]] = {
        "seconds": printed.SECONDS,
        "error": printed.ERRORS,
        "exact %": printed.PERCENT_EXACT,
    }
    for (number, name), row in rows.items():
        row |= {
            f"paper {key}": table[name][number] if name in table else None
            for key, table in columns.items()
        }
    _save(study, rows)


def gaussian_magnitudes(study: Study) -> None:
    """Tabulate the same comparison for entries of unequal sizes, where the vote fails."""
    _save(study, _compare(study, "gaussian"))


def _problems(study: Study, amplitudes: _Amplitudes) -> Iterator[tuple[int, int, Problem]]:
    """Yield the number of a setting, the repetition, and its problem."""
    large_reps = 1 if study.is_quick else study.reps
    trials = [
        (k, rep) for rep in range(study.reps) for k in range(_FIRST_LARGE + (rep < large_reps))
    ]
    for number, rep in study.progress(trials):
        (m, n, s, nu, sigma, flip), rng = SETTINGS[number], study.rng(number, rep)
        drawn = onebit.simulate(
            m, n, s, nu=nu, sigma=sigma, flip=flip, amplitudes=amplitudes, rng=rng
        )
        yield number, rep, drawn
        if (
            number == _FIRST_LARGE
        ):  # Drawing so large a matrix takes longer than decoding: reuse it.
            for other, setting in enumerate(SETTINGS[number + 1 :], number + 1):
                yield other, rep, measured(drawn.Psi, drawn.x, setting.sigma, setting.flip, rng)


def _compare(study: Study, amplitudes: _Amplitudes) -> dict[tuple[int, str], dict[str, Any]]:
    runs = defaultdict(list)
    for number, rep, problem in _problems(study, amplitudes):
        is_rationed = study.is_quick and number > _FIRST_LARGE
        is_rationed |= number >= _FIRST_LARGE and _SLOW_SHARE * rep >= study.reps
        for name in METHODS:
            if not (is_rationed and name in SLOW):
                result, seconds = timed(name, problem, SETTINGS[number].flip)
                error = np.linalg.norm(result.x - problem.x)
                runs[number, name].append((seconds, error, is_exact(result, problem)))
    rows = {}
    for number, name in sorted(runs, key=lambda key: key[0]):
        times, errors, exact = np.array(runs[number, name]).T
        rows[number, name] = SETTINGS[number]._asdict() | {
            "method": LABELS[name],
            "reps": len(times),
            "seconds": float(np.median(times)),
            "error": float(errors.mean()),
            "exact %": round(100 * exact.mean()),
        }
    return rows


def _save(study: Study, rows: dict[tuple[int, str], dict[str, Any]]) -> None:
    study.save_table(list(rows.values()))
    figure, (left, right) = study.figure(1, 2, 4.2)
    for name, marker in zip(METHODS, "xv+^osD", strict=True):
        numbers = [number for number, method in rows if method == name]
        for ax, key in ((left, "error"), (right, "exact %")):
            values = [rows[number, name][key] for number in numbers]
            label = LABELS[name] if ax is left else None
            ax.plot(numbers, values, marker, markerfacecolor="none", label=label)
    ticks = [
        f"({letter})\n{s.m} x {s.n}" if letter == "b" else f"({letter})"
        for letter, s in zip("abc" * 3, SETTINGS, strict=True)
    ]
    for ax, label in ((left, "Mean error"), (right, "Exact support (%)")):
        ax.set(xlabel="Setting", ylabel=label)
        ax.set_xticks(range(len(SETTINGS)), ticks)
        ax.grid(axis="y", which="both", alpha=0.3)
    left.set_yscale("log")
    figure.legend(loc="outside upper center", ncols=len(METHODS), frameon=False, handletextpad=0.1)
    study.save_figure(figure)
