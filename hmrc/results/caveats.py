"""The warnings of a curve's encodes and of unfair comparisons, and the figures they bear on."""

import re
from collections.abc import Iterator

from hmrc.results.figures import Figure
from hmrc.results.model import Curve, Result

_MISSED_RATE = re.compile(r"the encode reached \S+ kb/s for a target of \S+ kb/s(?P<cause>.*)")
_UNDERFLOW_COUNT = re.compile(r"(?<=buffer runs dry) at \d+ of the frames")  # it has a column


def bearing_on(figure: Figure, curve: Curve, anchor: Curve) -> list[str]:
    warnings = of_curve(curve)
    if figure.metric:
        others = (each for each in of_curve(anchor) if each not in warnings)
        warnings += [f"in its anchor {anchor[0].method}, {each}" for each in others]
        warnings += unfairness(curve, anchor)
    if figure.is_rate_error and _misses(curve):
        warnings.append("it is far from its target in at least one encode")
    return warnings


def of_curve(curve: Curve) -> list[str]:
    """Those that bear on all of its figures."""
    said = (each for result in curve for each in result.warnings if not _MISSED_RATE.match(each))
    return list(dict.fromkeys(_UNDERFLOW_COUNT.sub("", each) for each in said))


def unfairness(curve: Curve, anchor: Curve) -> Iterator[str]:
    if not (anchor and anchor[0].is_measured):
        return
    if curve[0].provenance.get("sees_future") and not anchor[0].provenance.get("sees_future"):
        yield f"it sees future frames, and its anchor {anchor[0].method} does not"
    are_hms = all("command" not in x[0].provenance and x[0].is_measured for x in (curve, anchor))
    if are_hms and curve[0].variant.get("speed") != anchor[0].variant.get("speed"):
        yield f"of it and its anchor {anchor[0].method}, one is draft and one exact"


def missed_rates(encodes: list[Result]) -> Iterator[str]:
    """One warning for all of a method's encodes that have warned of a missed rate."""
    if missed := _misses(encodes):
        worst, cause = max(missed, key=lambda each: abs(each[0].summary["rate_error_percent"]))
        yield (
            f"it is far from its target in {len(missed)} of {len(encodes)} encodes, at worst by "
            f"{worst.summary['rate_error_percent']:+.0f} % ({worst.clip.label}, {worst.aim})"
            f"{cause}"
        )


def _misses(encodes: list[Result]) -> list[tuple[Result, str]]:
    said = ((result, _MISSED_RATE.match(each)) for result in encodes for each in result.warnings)
    return [(result, miss["cause"]) for result, miss in said if miss]
