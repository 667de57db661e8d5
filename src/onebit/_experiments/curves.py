"""The paper's figures of the path, of least-squares error and of support recovery."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import onebit
from onebit._experiments.methods import LABELS, METHODS, is_exact
from onebit._experiments.study import Study
from onebit.results import Problem

_AXIS_LABELS = {"s": "Sparsity s", "sigma": r"Noise level $\sigma$", "flip": "Flip rate"}


class Panel(NamedTuple):
    """One argument of `simulate` that varies, and those that do not."""

    varied: str
    values: list[Any]
    fixed: dict[str, Any]


def _percent(first: int, last: int, step: int) -> list[float]:
    return [value / 100 for value in range(first, last + 1, step)]


def path(study: Study) -> None:
    """Draw the size of the active set along one path, and the voted solution."""
    problem = onebit.simulate(400, 1000, 5, nu=0.5, sigma=0.01, flip=0.025, rng=study.rng())
    result = onebit.pdasc(problem.Psi, problem.y, select="vote", max_iter=1)
    lambdas, sizes = result.path.lambdas, result.path.support_sizes
    figure, (left, right) = study.figure(1, 2, 3.6)
    left.plot(np.arange(1, len(sizes) + 1), sizes, ".-", label="Active set")
    left.axhline(5, color="C1", linewidth=1, label="True sparsity")
    left.axvline(np.argmax(lambdas == result.lam) + 1, color="C3", linestyle="--", label="Vote")
    left.set(xlabel=r"Step t, with $\lambda = 0.95^t \lambda_0$", ylabel="Nonzeros")
    left.legend(loc="upper center")
    onebit.plot.estimate(result, problem.x, ax=right)
    study.save_figure(figure)
    points = enumerate(zip(lambdas.tolist(), sizes.tolist(), strict=True), 1)
    study.save_table([{"step": t, "lambda": lam, "nonzeros": size} for t, (lam, size) in points])


def least_squares(study: Study) -> None:
    """Draw the error of least squares against the noise and the flip rate."""
    size = {"m": 1000, "n": 10, "s": 10, "nu": 0.3}
    panels = [
        Panel("sigma", _percent(0, 50, 5), size | {"flip": 0.025}),
        Panel("flip", _percent(0, 10, 1), size | {"sigma": 0.01}),
        Panel("flip", _percent(90, 100, 1), size | {"sigma": 0.01}),
    ]

    def score(problem: Problem, flip: float) -> dict[str, float]:
        x = onebit.least_squares(problem.Psi, problem.y).x
        return {"error": float(np.linalg.norm(x - np.sign(0.5 - flip) * problem.x))}

    figure, axes = study.figure(1, 3, sharey=True)
    rows = _sweep(study, panels, axes, score)
    for ax, sign in zip(axes, "--+", strict=True):
        ax.set(ylabel=rf"Mean error $\|x_{{ls}} {sign} x^*\|$")
    axes[0].set_ylim(0, 1.3 * max(row["error"] for row in rows))
    study.save_figure(figure)
    study.save_table(rows)


def support(study: Study) -> None:
    """Draw the chance of the exact support against sparsity, noise and flip rate."""
    size = {"m": 500, "n": 1000}
    panels = [
        Panel("s", list(range(1, 12, 2)), size | {"nu": 0.1, "sigma": 0.05, "flip": 0.01}),
        Panel("sigma", _percent(0, 60, 10), size | {"s": 5, "nu": 0.3, "flip": 0.05}),
        Panel("flip", _percent(0, 15, 3), size | {"s": 5, "nu": 0.1, "sigma": 0.01}),
        Panel("flip", _percent(85, 100, 3), size | {"s": 5, "nu": 0.1, "sigma": 0.01}),
    ]

    def score(problem: Problem, flip: float) -> dict[str, float]:
        names = ("PDASC", "pdasc", "decode")
        return {LABELS[name]: is_exact(METHODS[name](problem, 0, 0), problem) for name in names}

    figure, axes = study.figure(2, 2, 3)
    rows = _sweep(study, panels, axes, score)
    for ax in axes:
        ax.set(ylabel="Probability of the exact support", ylim=(-0.03, 1.05))
    axes[0].legend(loc="lower left")
    study.save_figure(figure)
    study.save_table(rows)


def _sweep(
    study: Study,
    panels: list[Panel],
    axes: Any,
    score: Callable[[Problem, float], dict[str, float]],
) -> list[dict[str, Any]]:
    """Average the scores at each point of each panel, draw them, and return them as rows."""
    points = [(k, p.fixed | {p.varied: value}) for k, p in enumerate(panels) for value in p.values]
    rows: list[dict[str, Any]] = []
    for number, (k, setting) in enumerate(study.progress(points)):
        problems = (onebit.simulate(**setting, rng=study.rng(number, r)) for r in range(study.reps))
        scores = [score(problem, setting["flip"]) for problem in problems]
        means = {name: float(np.mean([one[name] for one in scores])) for name in scores[0]}
        ordered = {key: setting[key] for key in ("m", "n", "s", "nu", "sigma", "flip")}
        rows.append({"panel": "abcd"[k], **ordered, "reps": study.reps, **means})
    for letter, panel, ax in zip("abcd", panels, axes, strict=False):
        for name, marker in zip(means, "os^", strict=False):
            curve = [row[name] for row in rows if row["panel"] == letter]
            ax.plot(panel.values, curve, marker=marker, markerfacecolor="none", label=name)
        ax.set(xlabel=_AXIS_LABELS[panel.varied], title=f"({letter})")
        ax.grid(alpha=0.3)
    return rows
