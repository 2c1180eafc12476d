"""The table of every paper: a row for each clip, and the methods side by side."""

from collections import defaultdict
from dataclasses import replace

from hmrc.report.score_cells import score_cell
from hmrc.report.table import Cell, Column, Row, Table
from hmrc.results.comparison import Comparison, Scores
from hmrc.results.figures import Figure, bd_rate_key, columns
from hmrc.results.model import Results
from hmrc.units import counted

_SEE_CLIPS = "see the notes on its clips"
_GROUPS = {"rate_error_mean_percent": "Mean |rate error|, %", "late_percent": "Late pictures, %"}


def side_by_side(results: Results, methods: list[Comparison], title: str) -> Table:
    """`methods` are those of one condition."""
    figures = columns(results.metrics)
    compared = [(bd_rate_key(x), f"gain_{x.key}") for x in results.leading_metrics]
    keys = [*compared[0], "rate_error_mean_percent", "late_percent"]
    keys += [key for pair in compared[1:] for key in pair]
    groups = {key: those for key in keys if (those := [x for x in methods if key in x.mean])}

    def row(name: str, clips: list[str], scores: dict[str, Scores], is_mean: bool) -> Row:
        cells = [
            cell
            for key, those in groups.items()
            for cell in _cells(key, figures[key], those, clips, scores)
        ]
        return Row([Cell(name), *cells], is_mean)

    sets = [each for each in results.comparable_sets if each.condition == methods[0].condition]
    clips = [each.clip.label for each in sets]
    rows = [row(x, [x], {m.method: m.by_clip.get(x, {}) for m in methods}, False) for x in clips]
    for name in filter(None, dict.fromkeys(each.clip.clip_class for each in sets if len(sets) > 1)):
        members = [each.clip.label for each in sets if each.clip.clip_class == name]
        scores = {each.method: each.by_class.get(name, {}) for each in methods}
        rows.append(row(f"Class {name}", members, scores, True))
    if len(clips) > 1:
        means = {each.method: each.mean for each in methods}
        rows.append(row(f"Mean of {counted(len(clips), 'clip')}", clips, means, True))
    headings = [
        Column(x.method, _GROUPS.get(key, figures[key].name))
        for key, those in groups.items()
        for x in those
    ]
    return Table(title, [Column("Clip", is_text=True), *headings], rows, _note(results, methods))


def _cells(
    key: str, figure: Figure, methods: list[Comparison], clips: list[str], scores: dict[str, Scores]
) -> list[Cell]:
    """Only a figure that covers all of `clips` can be the best. Those that read alike share it."""
    cells, losses = [], {}
    for index, method in enumerate(methods):
        cell = score_cell(key, figure, scores[method.method].get(key))
        found = (method.by_clip.get(clip, {}).get(key) for clip in clips)
        known = [score for score in found if score and score.value is not None]
        if len(known) == len(clips):
            losses[index] = -float(cell.text) if key.startswith("gain_") else float(cell.text)
        if len(clips) > 1 and known:  # the rows above have each clip's notes
            notes = dict.fromkeys(note for score in known for note in score.warnings)
            shared = [x if all(x in y.warnings for y in known) else _SEE_CLIPS for x in notes]
            shared += [f"covers {len(known)} of {len(clips)} clips"] * (len(known) < len(clips))
            cell = replace(cell, warnings=tuple(dict.fromkeys(shared)))
        cells.append(cell)
    anchors_loss = [0.0] if figure.metric else []
    best = min([*losses.values(), *anchors_loss]) if len(losses) > 1 else None
    return [replace(x, is_best=losses.get(index, "") == best) for index, x in enumerate(cells)]


def _note(results: Results, methods: list[Comparison]) -> str:
    """It has the recipes and backbones, for which the headings have no room."""
    labels_of = defaultdict(list)
    for each in methods:
        if variant := results.name_of(each.method, each.condition).removeprefix(each.method):
            labels_of[variant].append(each.method)
    variants = "; ".join(", ".join(labels) + variant for variant, labels in labels_of.items())
    rule = "Bold marks the best of all methods, unless the anchor is better."
    return f"{rule} Run as: {variants}." if variants else rule
