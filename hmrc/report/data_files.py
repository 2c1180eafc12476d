"""results.csv and results.json: every number of a report, for other programs."""

import csv
import io
import json
import math
from dataclasses import asdict
from typing import Any

from hmrc import __version__
from hmrc.report.scores import Comparison, Scores
from hmrc.report.study import Encode, Study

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


def results_csv(study: Study) -> str:
    rows = [flattened(_finite(encode.summary)) | _place(encode) for encode in study.encodes]
    columns = list(dict.fromkeys([*_FIRST_COLUMNS, *(key for row in rows for key in row)]))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def results_json(study: Study, comparisons: list[Comparison]) -> str:
    document = {
        "format": FORMAT,
        "hmrc": __version__,
        "title": study.title,
        "anchor": study.anchor,
        "commands": study.commands,
        "notes": study.notes,
        "comparisons": [
            {
                "condition": each.condition,
                "method": each.method,
                "anchor": each.anchor,
                "mean": _scores(each.mean),
                "classes": {name: _scores(scores) for name, scores in each.by_class.items()},
                "clips": {name: _scores(scores) for name, scores in each.by_clip.items()},
            }
            for each in comparisons
        ],
        "claims": [asdict(each) | {"reproduced": each.reproduced} for each in study.claims],
        "expectations": [asdict(each) | {"met": each.met} for each in study.expectations],
        "failures": [{"job": each.name, "message": each.message} for each in study.failures],
        "encodes": [
            each.summary | _place(each) | {"provenance": each.provenance} for each in study.encodes
        ],
    }
    return strict_json(document, indent=1) + "\n"


def _place(encode: Encode) -> dict[str, Any]:
    return {
        "clip": encode.clip.label,
        "class": encode.clip.clip_class,
        "condition": encode.condition,
        "method": encode.method,
        "qp": encode.qp,
    }


def _scores(scores: Scores) -> dict[str, Any]:
    remarks = {key: score.remarks for key, score in scores.items() if score.remarks}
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
