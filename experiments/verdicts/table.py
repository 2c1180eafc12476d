"""The table of verdicts, in Markdown, from the studies' sweeps."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from study import Study, size_of

from hmrc.results.claims import Claim
from hmrc.results.comparison import measured
from hmrc.results.figures import claimable
from hmrc.results.model import Results

_HEADINGS = "Paper", "Claim", "Measure, %", "As published", "With our changes", "What differs"
_MEASURES = {"rate_error_change_percent": "Mean |rate error| less `hm16`'s"}
_MINUS = str.maketrans("-", "−")


def verdict(claim: Claim, is_specified: bool) -> str:
    """Of the recipe as published. A rebuilt method can confirm a claim, but not refute it."""
    if claim.measured is None or claim.tolerance is None:
        return "untested"
    if claim.reproduced:
        return "holds"
    if claim.is_limit and claim.measured <= claim.value + claim.tolerance:
        return "unclear"
    return "fails" if is_specified else "unconfirmed"


def markdown(studies: Sequence[tuple[Study, Results]]) -> str:
    lines = [_line([*_HEADINGS, "Verdict"]), "|---|---|---|--:|--:|---|---|"]
    reasons = []
    for study, results in studies:
        name = f"`{study.paper.method}`"
        claims = [x for x in results.claims if x.clip is None and x.method.endswith("-paper")]
        differs = ""
        for claim in claims:
            earlier, differs = differs, "; ".join(_differences(study, results, claim))
            cells = _figures(claim, results)
            word = verdict(claim, study.paper.is_specified)
            lines.append(_line([name, *cells, "As above" if differs == earlier else differs, word]))
        tolerances = dict.fromkeys((claim.tolerance, claim.reason) for claim in claims)
        reasons += [f"- {name}, {tolerance:g}: {reason}" for tolerance, reason in tolerances]
    return "\n".join([*lines, "", "The tolerances, in points:", "", *reasons, ""])


def _line(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _figures(claim: Claim, results: Results) -> list[str]:
    """The claim, its measure, and the value under each recipe."""
    known = claimable(results.metrics).get(claim.figure)
    measure = _MEASURES.get(claim.figure) or (known.name if known else claim.figure)
    ours = replace(claim, method=claim.method.removesuffix("paper") + "hmrc")
    number = "z.2f" if claim.anchor is None else "+z.2f" if "error" in claim.figure else "+z.1f"
    values = (measured(each, results).measured for each in (claim, ours))
    return [
        claim.claimed.translate(_MINUS) + f" ± {claim.tolerance:g}",
        ", ".join(filter(None, [measure.removesuffix(", %"), claim.clip_class])),
        *("" if x is None else format(x, number).translate(_MINUS) for x in values),
    ]


def _differences(study: Study, results: Results, claim: Claim) -> Iterator[str]:
    """Of the clips that the claim covers, and then of the study as a whole."""
    sets = [x for x in results.sets if claim.condition in (None, x.condition)]
    clips = {x.clip.label: x.clip for x in sets if claim.clip_class in (None, x.clip.clip_class)}
    wanted = {
        k: x for k, x in study.sequences.items() if claim.clip_class in (None, x.get("class"))
    }
    own = [name for name in clips if name in wanted]
    if not own:
        yield f"{' and '.join(clips)} for its {len(wanted)} sequences"
    elif len(own) < len(wanted):
        yield f"{len(own)} of its {len(wanted)} sequences"
    named: defaultdict[str, list[str]] = defaultdict(list)
    for name, clip in clips.items():
        if (clip.width, clip.height) != size_of(wanted.get(name) or next(iter(wanted.values()))):
            named[f"at {clip.width}×{clip.height}"].append(name)
        for change in filter(None, clip.note.split(", ")):
            named[change].append(name)
    yield from _with_names(named, len(clips))
    conditions = {x.condition for x in sets}
    if study.paper.preset_at_qps in conditions:
        yield "the rates of QP 22 to 37" + " too" * (len(conditions) > 1)
    if any(each.variant.get("speed") == "draft" for x in sets for each in x.results):
        yield "draft"
    yield from study.paper.differences


def _with_names(clips_by_change: Mapping[str, list[str]], count: int) -> Iterator[str]:
    for change, names in clips_by_change.items():
        yield change if len(names) == count else f"{', '.join(names)} {change}"
