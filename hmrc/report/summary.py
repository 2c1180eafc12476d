"""The tables that open a report."""

from collections import defaultdict
from dataclasses import dataclass, replace

from hmrc.report.score_cells import score_cell
from hmrc.report.side_by_side import side_by_side
from hmrc.report.table import Cell, Column, Row, Table
from hmrc.results.claims import NamedFigure
from hmrc.results.comparison import Comparison, Scores
from hmrc.results.figures import OTHER_METRICS, Figure, claimable, columns
from hmrc.results.model import FIXED, Results
from hmrc.units import counted

_MAX_FIGURES_ACROSS = 14  # what fits the page
_MAX_OTHER_METRICS_ACROSS = 8  # their headings are longer

_ScoreRow = tuple[Cell, Scores, bool]  # the name, the scores, and whether they are a mean
_SUBJECT_COLUMNS = [Column(name, is_text=True) for name in ("Method", "Figure", "Over")]
_OUTCOMES = {True: Cell("yes", tone="good"), False: Cell("no", tone="bad"), None: Cell("")}


@dataclass(frozen=True)
class Summary:
    heading: str
    side_by_side: list[Table]  # for each condition, a row per clip and a column per method
    means: list[Table]  # for each condition, a row per method
    by_method: list[list[Table]]  # for each condition and method, a row per clip and class
    checks: list[Table]  # claims and expectations
    warnings: list[str]

    @property
    def by_clip(self) -> list[Table]:
        return [table for tables in self.by_method for table in tables]

    @property
    def tables(self) -> list[Table]:
        return self.side_by_side + self.means + self.checks + self.by_clip


def summary_of(results: Results, comparisons: list[Comparison]) -> Summary:
    firsts: list[Table] = []
    means: list[Table] = []
    by_method: list[list[Table]] = []
    for condition in dict.fromkeys(each.condition for each in comparisons):
        methods = [each for each in comparisons if each.condition == condition]
        clips = list(dict.fromkeys(clip for each in methods for clip in each.by_clip))
        if len(methods) > 1:
            firsts.append(side_by_side(results, methods, f"Each clip, {_setting(methods)}"))
        means += _means_tables(results, methods, clips)
        if len(clips) > 1:
            methods.sort(key=lambda each: (each.method == each.anchor, each.method == FIXED))
            by_method += [_clips_tables(results, each) for each in methods]
    checks = [_claims_table(results), _expectations_table(results)]
    curves_of = defaultdict(list)
    for each in comparisons:
        for warning in each.warnings:
            curves_of[warning].append(each)
    warnings = [f"{_names(curves)}: {warning}" for warning, curves in curves_of.items()]
    firsts, checks = [x for x in firsts if len(x.columns) > 1], [x for x in checks if x.rows]
    return Summary(_heading(results), firsts, means, by_method, checks, warnings)


def _names(curves: list[Comparison]) -> str:
    """List methods with their conditions, as in "a, b in ldp; c in ra"."""
    methods_in, conditions_of = defaultdict(list), defaultdict(list)
    for each in curves:
        methods_in[each.condition].append(each.method)
    for condition, methods in methods_in.items():
        conditions_of[", ".join(methods)].append(condition)
    return "; ".join(f"{methods} in {' and '.join(x)}" for methods, x in conditions_of.items())


def _heading(results: Results) -> str:
    others = [method for method in results.methods if method != results.anchor]
    if results.title or not others:
        return results.title or results.anchor or "No results"
    others = [method for method in others if method != FIXED] or others
    subject = ", ".join(others) if len(others) <= 4 else f"{len(others)} methods"
    return f"{subject} against {results.anchor}"


def _setting(methods: list[Comparison]) -> str:
    condition, anchor = methods[0].condition, methods[0].anchor
    return f"{condition}, against {anchor}" if anchor and len(methods) > 1 else condition


def _means_tables(results: Results, methods: list[Comparison], clips: list[str]) -> list[Table]:
    anchor = methods[0].anchor

    def name(comparison: Comparison) -> Cell:
        covered = len(comparison.by_clip)
        warnings = (f"covers {covered} of {len(clips)} clips",) if covered < len(clips) else ()
        label = results.name_of(comparison.method, comparison.condition)
        return Cell(label + " (anchor)" * (comparison.method == anchor), warnings)

    scope = clips[0] if len(clips) == 1 else f"Mean of {len(clips)} clips"
    rows = [(name(each), each.mean, False) for each in methods]
    return _scores_tables(f"{scope}, {_setting(methods)}", "Method", rows, columns(results.metrics))


def _clips_tables(results: Results, comparison: Comparison) -> list[Table]:
    rows = [(Cell(clip), scores, False) for clip, scores in comparison.by_clip.items()]
    rows += [(Cell(f"Class {name}"), scores, True) for name, scores in comparison.by_class.items()]
    rows.append(
        (Cell(f"Mean of {counted(len(comparison.by_clip), 'clip')}"), comparison.mean, True)
    )
    roles = {None: "", comparison.method: " (anchor)"}
    anchor = results.name_of(comparison.anchor or "", comparison.condition)
    role = roles.get(comparison.anchor, f" against {anchor}")
    name = results.name_of(comparison.method, comparison.condition)
    title = f"{name}{role}, {comparison.condition}"
    return _scores_tables(title, "Clip", rows, columns(results.metrics))


def _scores_tables(
    title: str, heading: str, rows: list[_ScoreRow], figures: dict[str, Figure]
) -> list[Table]:
    """One table; if that would be too wide, the metrics other than PSNR get their own."""
    used = [item for item in figures.items() if any(item[0] in scores for _, scores, _ in rows)]
    if len(used) <= _MAX_FIGURES_ACROSS:
        return [_scores_table(title, heading, rows, dict(used))]
    others = [item for item in used if item[1].group in OTHER_METRICS]
    tables = [_scores_table(title, heading, rows, dict(x for x in used if x not in others))]
    for start in range(0, len(others), _MAX_OTHER_METRICS_ACROSS):
        part = dict(others[start : start + _MAX_OTHER_METRICS_ACROSS])
        if filled := [row for row in rows if not row[1].keys().isdisjoint(part)]:
            tables.append(_scores_table(f"{title}: other metrics", heading, filled, part))
    return tables


def _scores_table(
    title: str, heading: str, rows: list[_ScoreRow], figures: dict[str, Figure]
) -> Table:
    return Table(
        title,
        [Column(heading, is_text=True), *(Column(x.heading, x.group) for x in figures.values())],
        [_scores_row(row, figures) for row in rows],
    )


def _scores_row(row: _ScoreRow, figures: dict[str, Figure]) -> Row:
    """A warning that bears on every figure is marked once, at the row's name."""
    name, scores, is_mean = row
    cells = [score_cell(key, figure, scores.get(key)) for key, figure in figures.items()]
    first, *others = [x.warnings for x in scores.values() if x.value is not None] or [()]
    shared = tuple(each for each in first if all(each in other for other in others))
    own = [replace(x, warnings=tuple(y for y in x.warnings if y not in shared)) for x in cells]
    return Row([replace(name, warnings=name.warnings + shared), *own], is_mean)


def _claims_table(results: Results) -> Table:
    columns = [
        *_SUBJECT_COLUMNS,
        *map(Column, ("Claimed", "Measured", "Tolerance")),
        Column("Reproduced", is_text=True),
    ]
    rows = [
        Row(
            [
                *_subject_cells(results, claim),
                Cell(claim.claimed, (claim.source,) if claim.source else ()),
                _measured_cell(claim),
                Cell(
                    "" if claim.tolerance is None else f"±{claim.tolerance:g}",
                    (claim.reason,) if claim.reason else (),
                ),
                _OUTCOMES[claim.reproduced],
            ]
        )
        for claim in results.claims
    ]
    return Table("Claimed beside measured", columns, rows)


def _expectations_table(results: Results) -> Table:
    columns = [
        *_SUBJECT_COLUMNS,
        Column("Expected", is_text=True),
        Column("Measured"),
        Column("Met", is_text=True),
    ]
    rows = [
        Row(
            [
                *_subject_cells(results, each),
                Cell(each.bounds),
                _measured_cell(each),
                _OUTCOMES[each.met],
            ]
        )
        for each in results.expectations
    ]
    return Table("Expected beside measured", columns, rows)


def _subject_cells(results: Results, figure: NamedFigure) -> list[Cell]:
    names = [results.name_of(x, figure.condition) for x in (figure.method, figure.anchor) if x]
    known = claimable(results.metrics).get(figure.figure)
    clips = figure.clip or (f"class {figure.clip_class}" if figure.clip_class else "all clips")
    return [
        Cell(" against ".join(names)),
        Cell(known.name if known else figure.figure),
        Cell(", ".join(filter(None, (clips, figure.condition)))),
    ]


def _measured_cell(figure: NamedFigure) -> Cell:
    if figure.measured is None:
        return Cell("n/a", (figure.problem,) if figure.problem else ())
    number_format = "z.3f" if abs(figure.measured) < 1 else "z.2f"
    return Cell(format(figure.measured, number_format), tuple(figure.warnings))
