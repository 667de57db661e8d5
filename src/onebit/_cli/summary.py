"""Results as text or JSON."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from onebit._arrays import Array
from onebit.results import DecodeResult, Estimate

_SCALARS = ("lam", "flip_rate", "noise", "intercept", "norm")
_MOST_SHOWN = 20


def describe(result: Estimate, truth: Array | None) -> dict[str, Any]:
    """Return the facts that both summaries give about one result."""
    facts = {"support": result.support.tolist(), "values": result.x[result.support].tolist()}
    facts |= {name: v for name in _SCALARS if (v := getattr(result, name, None)) is not None}
    if isinstance(result, DecodeResult):
        facts["inclusion"] = result.inclusion[result.support].tolist()
        facts["credible_sets"] = [entries.tolist() for entries in result.credible_sets]
        facts["flip_rates"] = list(result.flip_rates)
    if truth is not None:
        facts["error"] = float(np.linalg.norm(result.x - truth / (np.linalg.norm(truth) or 1)))
    return facts | {"converged": result.converged}


def _plain(value: Any) -> Any:
    """Replace what JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(run: dict[str, Any], problems: Sequence[dict[str, Any]]) -> str:
    """Format the facts of a run and of its problems for a program."""
    return json.dumps(_plain(run | (problems[0] if len(problems) == 1 else {"results": problems})))


def as_text(run: dict[str, Any], problems: Sequence[dict[str, Any]]) -> str:
    """Format them for a person."""
    lines = [
        "{method} on {matrix}, {m} x {n}, with the bits of {bits}: {seconds:.3g} s".format(**run)
    ]
    lines += [f"skipped in {parts}" for parts in run.get("skipped", ())]
    for number, facts in enumerate(problems[:_MOST_SHOWN]):
        if len(problems) > 1:
            lines.append(f"problem {number}")
        support = facts["support"]
        shown = " ".join(map(str, support[:_MOST_SHOWN])) + " ..." * (len(support) > _MOST_SHOWN)
        found = f"{shown} ({len(support)} in all, counting from 0)" if support else "empty"
        lines.append(f"  {'support':<10} {found}")
        shared = [entries for entries in facts.get("credible_sets", ()) if len(entries) > 1]
        lines += [f"  {'one of':<10} {' '.join(map(str, e))}" for e in shared[:_MOST_SHOWN]]
        if len(shared) > _MOST_SHOWN:
            lines.append(f"  and {len(shared) - _MOST_SHOWN} more such sets")
        lines += [
            f"  {name:<10} {facts[name]:.3g}" for name in (*_SCALARS, "error") if name in facts
        ]
        if len(set(rates := facts.get("flip_rates", ()))) > 1:
            lines.append(f"  {'flip_rates':<10} {rates[0]:.3g} of +1, {rates[1]:.3g} of -1")
        lines.append(f"  {'converged':<10} {'yes' if facts['converged'] else 'no'}")
    if len(problems) > _MOST_SHOWN:
        lines.append(f"and {len(problems) - _MOST_SHOWN} more problems")
    return "\n".join(lines + [f"wrote {run[key]}" for key in ("output", "plot") if run[key]])
