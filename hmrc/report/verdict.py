"""The tables that open a report."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from hmrc.metrics.catalogue import LABELS
from hmrc.report.scores import Comparison, Score, Scores, bd_rate_key
from hmrc.report.study import Study
from hmrc.report.table import Cell, Column, Row, Table, counted
from hmrc.sweep.store import FIXED, Claim, Expectation

_NOTABLE_BD_RATE_PERCENT = 0.5
_MAX_FIGURES_ACROSS = 13  # what fits the page, and a landscape sheet
_MAX_OTHER_METRICS_ACROSS = 8  # their headings are longer
_OTHER_METRICS = "BD-rate, %"
_PSNR_HEADINGS = {
    "psnr_y": "Y",
    "psnr_u": "U",
    "psnr_v": "V",
    "psnr_yuv": "YUV",
    "psnr_y_pooled": "pooled Y",
}


_ScoreRow = tuple[Cell, Scores, bool]  # the name, the scores, and whether they are a mean


class _Figure(NamedTuple):
    column: Column
    number_format: str


def _bd_rate_column(metric: str) -> Column:
    if metric in _PSNR_HEADINGS:
        return Column(_PSNR_HEADINGS[metric], "BD-rate in PSNR, %")
    return Column(LABELS[metric].replace(", class", ""), _OTHER_METRICS)


_FIGURES = {
    **{bd_rate_key(metric): _Figure(_bd_rate_column(metric), "+z.2f") for metric in LABELS},
    "bd_psnr_y": _Figure(Column("Y, dB", "BD-PSNR"), "+z.3f"),
    "rate_error_mean_percent": _Figure(Column("mean", "|Rate error|, %"), ".2f"),
    "rate_error_least_percent": _Figure(Column("least", "|Rate error|, %"), ".2f"),
    "rate_error_greatest_percent": _Figure(Column("greatest", "|Rate error|, %"), ".2f"),
    "frame_error_percent": _Figure(Column("per frame", "|Rate error|, %"), ".2f"),
    "buffer_underflows": _Figure(Column("underflows", "Buffer"), ".0f"),
    "cpu_seconds": _Figure(Column("s", "CPU time"), ".1f"),
    "time_percent": _Figure(Column("%", "CPU time"), ".0f"),
}
_FIGURE_NAMES = {
    **LABELS,
    **{bd_rate_key(metric): f"BD-rate in {label}, %" for metric, label in LABELS.items()},
    **{f"bd_{metric}": f"BD gain in {label}" for metric, label in LABELS.items()},
    "rate_error_percent": "Mean |rate error|, %",
    "frame_error_percent": "Error per frame, %",
}
_SUBJECT_COLUMNS = [Column(name, is_text=True) for name in ("Method", "Figure", "Over")]
_OUTCOMES = {True: Cell("yes", tone="good"), False: Cell("no", tone="bad"), None: Cell("")}


@dataclass(frozen=True)
class Verdict:
    means: list[Table]  # for each condition, a row per method
    by_clip: list[Table]  # for each condition and method, a row per clip and class
    checks: list[Table]  # claims and expectations

    @property
    def tables(self) -> list[Table]:
        return self.means + self.checks + self.by_clip


def verdict_of(study: Study, comparisons: list[Comparison]) -> Verdict:
    means: list[Table] = []
    by_clip: list[Table] = []
    for condition in dict.fromkeys(each.condition for each in comparisons):
        methods = [each for each in comparisons if each.condition == condition]
        clips = list(dict.fromkeys(clip for each in methods for clip in each.by_clip))
        means += _means_tables(methods, clips)
        if len(clips) > 1:
            methods.sort(key=lambda each: (each.method == each.anchor, each.method == FIXED))
            by_clip += [table for each in methods for table in _clips_tables(each)]
    checks = [_claims_table(study.claims), _expectations_table(study.expectations)]
    return Verdict(means, by_clip, [table for table in checks if table.rows])


def _means_tables(methods: list[Comparison], clips: list[str]) -> list[Table]:
    anchor = methods[0].anchor

    def name(comparison: Comparison) -> Cell:
        covered = len(comparison.by_clip)
        remarks = (f"covers {covered} of {len(clips)} clips",) if covered < len(clips) else ()
        return Cell(comparison.method + " (anchor)" * (comparison.method == anchor), remarks)

    scope = clips[0] if len(clips) == 1 else f"Mean of {len(clips)} clips"
    title = f"{scope}, {methods[0].condition}"
    if anchor and len(methods) > 1:
        title += f", against {anchor}"
    return _scores_tables(title, "Method", [(name(each), each.mean, False) for each in methods])


def _clips_tables(comparison: Comparison) -> list[Table]:
    rows = [(Cell(clip), scores, False) for clip, scores in comparison.by_clip.items()]
    rows += [(Cell(f"Class {name}"), scores, True) for name, scores in comparison.by_class.items()]
    rows.append(
        (Cell(f"Mean of {counted(len(comparison.by_clip), 'clip')}"), comparison.mean, True)
    )
    roles = {None: "", comparison.method: " (anchor)"}
    role = roles.get(comparison.anchor, f" against {comparison.anchor}")
    return _scores_tables(f"{comparison.method}{role}, {comparison.condition}", "Clip", rows)


def _scores_tables(title: str, heading: str, rows: list[_ScoreRow]) -> list[Table]:
    """One table; if that would be too wide, the metrics other than PSNR get their own."""
    keys = [key for key in _FIGURES if any(key in scores for _, scores, _ in rows)]
    if len(keys) <= _MAX_FIGURES_ACROSS:
        return [_scores_table(title, heading, rows, keys)]
    others = [key for key in keys if _FIGURES[key].column.group == _OTHER_METRICS]
    tables = [_scores_table(title, heading, rows, [key for key in keys if key not in others])]
    for start in range(0, len(others), _MAX_OTHER_METRICS_ACROSS):
        part = others[start : start + _MAX_OTHER_METRICS_ACROSS]
        filled = [row for row in rows if not row[1].keys().isdisjoint(part)]
        tables.append(_scores_table(f"{title}: other metrics", heading, filled, part))
    return tables


def _scores_table(title: str, heading: str, rows: list[_ScoreRow], keys: list[str]) -> Table:
    return Table(
        title,
        [Column(heading, is_text=True), *(_FIGURES[key].column for key in keys)],
        [
            Row([name, *(_score_cell(key, scores.get(key)) for key in keys)], is_mean)
            for name, scores, is_mean in rows
        ],
    )


def _score_cell(key: str, score: Score | None) -> Cell:
    if score is None:
        return Cell("")
    if score.value is None:
        return Cell("n/a", score.remarks)
    text = format(score.value, _FIGURES[key].number_format)
    return Cell(text, score.remarks, _tone(key, score.value))


def _tone(key: str, value: float) -> Literal["", "good", "bad"]:
    if key.startswith("bd_rate_") and abs(value) >= _NOTABLE_BD_RATE_PERCENT:
        return "good" if value < 0 else "bad"
    return "bad" if key == "buffer_underflows" and value else ""


def _claims_table(claims: list[Claim]) -> Table:
    columns = [
        *_SUBJECT_COLUMNS,
        *map(Column, ("Claimed", "Measured", "Tolerance")),
        Column("Reproduced", is_text=True),
    ]
    rows = [
        Row(
            [
                *_subject_cells(claim),
                Cell(f"{claim.value:g}", (claim.source,) if claim.source else ()),
                _measured_cell(claim),
                Cell("" if claim.tolerance is None else f"±{claim.tolerance:g}"),
                _OUTCOMES[claim.reproduced],
            ]
        )
        for claim in claims
    ]
    return Table("Claimed beside measured", columns, rows)


def _expectations_table(expectations: list[Expectation]) -> Table:
    columns = [
        *_SUBJECT_COLUMNS,
        Column("Expected", is_text=True),
        Column("Measured"),
        Column("Met", is_text=True),
    ]
    rows = [
        Row([*_subject_cells(each), Cell(each.bounds), _measured_cell(each), _OUTCOMES[each.met]])
        for each in expectations
    ]
    return Table("Expected beside measured", columns, rows)


def _subject_cells(figure: Claim | Expectation) -> list[Cell]:
    clips = figure.clip or (f"class {figure.clip_class}" if figure.clip_class else "all clips")
    return [
        Cell(" against ".join(filter(None, (figure.method, figure.anchor)))),
        Cell(_FIGURE_NAMES.get(figure.figure, figure.figure)),
        Cell(", ".join(filter(None, (clips, figure.condition)))),
    ]


def _measured_cell(figure: Claim | Expectation) -> Cell:
    if figure.measured is None:
        return Cell("n/a", (figure.problem,) if figure.problem else ())
    return Cell(format(figure.measured, "z.3f" if abs(figure.measured) < 1 else "z.2f"))
