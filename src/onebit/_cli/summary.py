"""Results as text or JSON."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from onebit._arrays import Array
from onebit.results import DecodeResult, Estimate, SpectrumResult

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
    lines += _remarks(run)
    for number, facts in enumerate(problems[:_MOST_SHOWN]):
        if len(problems) > 1:
            lines.append(f"problem {number}")
        support = facts["support"]
        shown = " ".join(map(str, support[:_MOST_SHOWN])) + " ..." * (len(support) > _MOST_SHOWN)
        found = f"{shown} ({len(support)} in all, counting from 0)" if support else "empty"
        if run.get("shape") and support:  # Every entry is in the support.
            lines.append(f"  {'shape':<10} {' x '.join(map(str, run['shape']))}")
        else:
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
    return "\n".join(lines + _written(run))


def _remarks(run: dict[str, Any]) -> list[str]:
    return [*(f"skipped in {parts}" for parts in run.get("skipped", ())), *run.get("notes", ())]


def _written(run: dict[str, Any]) -> list[str]:
    return [f"wrote {run[key]}" for key in ("output", "plot") if run[key]]


def describe_tones(result: SpectrumResult) -> dict[str, Any]:
    """Return the facts that both summaries give about tones."""
    facts = {
        name: getattr(result, name).tolist() for name in ("frequencies", "stderr", "amplitudes")
    }
    power = np.abs(result.amplitudes) ** 2
    power = power.mean(axis=1) if power.ndim == 2 else power
    with np.errstate(divide="ignore", invalid="ignore"):
        facts["levels"] = (10 * np.log10(power / power.max(initial=0))).tolist()
    return facts | {name: getattr(result, name) for name in ("noise", "flip_rate", "converged")}


def tones_as_text(run: dict[str, Any], tones: dict[str, Any]) -> str:
    """Format the facts of a search and of its tones for a person."""
    centre, kind = run["centre_frequency"], "complex" if run["complex"] else "real"
    line = f"spectrum of {run['capture']}, {run['samples']} {kind} samples"
    if run["samples"] < run["total_samples"]:
        line += f" from sample {run['start']} of {run['total_samples']}"
    line += f" at {run['rate']:.12g} Hz" if run["rate"] else ""
    line += f", centred on {centre:.12g} Hz" if centre else ""
    lines = [f"{line}: {run['seconds']:.3g} s", *_remarks(run)]
    table = [[f"{'offset' if centre else 'frequency'} ({run['unit']})", "stderr", "level (dB)"]]
    table[0] += ["frequency (Hz)"] * bool(centre and run["rate"])
    columns = (tones[name] for name in ("frequencies", "stderr", "levels"))
    for frequency, error, level in zip(*columns, strict=True):
        # Two digits of the error are shown, and the frequency to the same place.
        places = max(1 - math.floor(math.log10(error)), 0) if 0 < error < math.inf else 6
        cells = [f"{frequency:.{places}f}", f"{error:.{places}f}", f"{level:.1f}"]
        table.append([*cells, f"{frequency + (centre or 0):.{places}f}"][: len(table[0])])
    widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
    shown = ["".join(map(str.rjust, row, widths)) for row in table]
    lines += shown if len(table) > 1 else ["  no tones"]
    lines += [f"  {name:<10} {tones[name]:.3g}" for name in ("noise", "flip_rate")]
    lines.append(f"  {'converged':<10} {'yes' if tones['converged'] else 'no'}")
    return "\n".join(lines + _written(run))
