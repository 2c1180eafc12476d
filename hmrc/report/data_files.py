"""results.csv and results.json: every number of a report, for other programs."""

import csv
import io
import json
import math
from dataclasses import asdict
from typing import Any

from hmrc import __version__
from hmrc.results.comparison import Comparison, Scores
from hmrc.results.model import Results

FORMAT = 1
_FIRST_COLUMNS = (
    *("clip", "class", "condition", "method", "qp", "frames"),
    *("kbps", "target_kbps", "rate_error_percent", "psnr_y", "psnr_u", "psnr_v", "seconds"),
)


def flattened(value: Any, name: str = "") -> dict[str, Any]:
    """Nested values under joined names: {"views": [{"kbps": 1}]} gives {"views_0_kbps": 1}."""
    if not isinstance(value, dict | list | tuple):
        return {name: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        key: leaf
        for part, inner in items
        for key, leaf in flattened(inner, f"{name}_{part}" if name else str(part)).items()
    }


def strict_json(value: Any, **options: Any) -> str:
    return json.dumps(_finite(value), allow_nan=False, **options)


def results_csv(results: Results) -> str:
    rows = [flattened(_finite(result.row)) for result in results.all]
    columns = list(dict.fromkeys([*_FIRST_COLUMNS, *(key for row in rows for key in row)]))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def results_json(results: Results, comparisons: list[Comparison]) -> str:
    document = {
        "format": FORMAT,
        "hmrc": __version__,
        "title": results.title,
        "anchor": results.anchor,
        "commands": results.commands,
        "notes": results.notes,
        "comparisons": [
            {
                "condition": each.condition,
                "method": each.method,
                "anchor": each.anchor,
                "warnings": each.warnings,
                "mean": _scores(each.mean),
                "classes": {name: _scores(scores) for name, scores in each.by_class.items()},
                "clips": {name: _scores(scores) for name, scores in each.by_clip.items()},
            }
            for each in comparisons
        ],
        "claims": [asdict(each) | {"reproduced": each.reproduced} for each in results.claims],
        "expectations": [asdict(each) | {"met": each.met} for each in results.expectations],
        "failures": [{"job": each.name, "message": each.error} for each in results.failures],
        "encodes": [
            each.row | {"warnings": each.warnings, "provenance": each.provenance}
            for each in results.all
        ],
    }
    return strict_json(document, indent=1) + "\n"


def _scores(scores: Scores) -> dict[str, Any]:
    remarks = {key: score.warnings for key, score in scores.items() if score.warnings}
    return {key: score.value for key, score in scores.items()} | {"remarks": remarks}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(value: Any) -> Any:
    """A spreadsheet takes text that opens with one of these for a formula; ' marks it as text."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
