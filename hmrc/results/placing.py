"""Which of a report's clips and conditions the curves of an RD table belong to."""

from dataclasses import replace
from pathlib import Path

from hmrc.errors import HmrcError, log
from hmrc.results.logs import bare_name
from hmrc.results.model import ClipInfo, Result
from hmrc.tables import letters_of

_UNNAMED_CLIP, _UNNAMED_CONDITION = "unnamed", "as given"


def placed(rows: list[Result], earlier: list[Result], table: Path) -> list[Result]:
    """Give each row its clip and condition. If some were measured, drop the rows of any other."""
    known = list(dict.fromkeys((x.clip, x.condition) for x in earlier if not x.max_delay_s))
    is_beside_measured = any(each.is_measured for each in earlier)
    taken = {(x.clip, x.condition, x.method) for x in earlier}
    measured_methods = {each.method for each in earlier if each.is_measured}
    results = []
    unmatched: dict[str, None] = {}
    for row in rows:
        place = _place(row, known, table)
        if place is None and is_beside_measured:
            unmatched[" in ".join(filter(None, (row.clip.label, row.condition)))] = None
            continue
        own = ClipInfo(row.clip.label or _UNNAMED_CLIP), row.condition or _UNNAMED_CONDITION
        clip, condition = place or own
        is_taken = row.method in measured_methods or (clip, condition, row.method) in taken
        method = f"{row.method} of {table}" if is_taken else row.method
        results.append(replace(row, clip=clip, condition=condition, method=method))
    if not results:
        names = [f"{clip.label} in {condition}" for clip, condition in known]
        raise HmrcError(
            f"{table}: has {', '.join(unmatched)}, but the report has {', '.join(names)}"
        )
    if unmatched:
        log.warning(
            f"{table}: nothing was measured of {', '.join(unmatched)}, so they are left out"
        )
    return results


def _place(
    row: Result, known: list[tuple[ClipInfo, str]], table: Path
) -> tuple[ClipInfo, str] | None:
    """The one known clip and condition that the row matches. An empty name matches any."""
    label, condition = letters_of(bare_name(row.clip.label)), letters_of(row.condition)
    fitting = [
        (clip, name)
        for clip, name in known
        if label in ("", letters_of(bare_name(clip.label))) and condition in ("", letters_of(name))
    ]
    if len(fitting) > 1:
        column = "clip" if len({clip for clip, _ in fitting}) > 1 else "condition"
        choices = dict.fromkeys(x.label if column == "clip" else name for x, name in fitting)
        raise HmrcError(
            f"{table}: could be of {' or '.join(choices)}; say which in a column `{column}`"
        )
    return next(iter(fitting), None)
