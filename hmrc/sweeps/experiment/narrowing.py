"""The part of an experiment that --only-clip and --only-method ask for."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from hmrc.errors import HmrcError, suggestion
from hmrc.results.claims import NamedFigure
from hmrc.results.model import FIXED, USUAL_ANCHORS
from hmrc.sweeps.experiment.model import Experiment, Setup


def narrowed(whole: Experiment, clips: Sequence[str], methods: Sequence[str]) -> Experiment:
    """No clips, or no methods, means all. A method keeps the curves that it is compared with.

    A claim stays if any of its clips does. A bound stays only if all do: it need not hold for some.
    """
    _check("--only-clip", clips, dict.fromkeys(setup.source.label for setup in whole.setups))
    _check("--only-method", methods, whole.labels)
    methods = methods or whole.labels
    claims = [each for each in whole.claims if each.method in methods]
    bounds = [each for each in whole.expectations if each.method in methods]
    wanted = {*methods, *(each.anchor for each in (*claims, *bounds))}

    def with_wanted_curves(setup: Setup) -> Setup:
        anchor = next((x for x in (*whole.anchors, *USUAL_ANCHORS) if x in setup.labels), FIXED)
        return replace(setup, curves=tuple(x for x in setup.curves if x.label in {*wanted, anchor}))

    def clips_of(figure: NamedFigure, setups: Sequence[Setup]) -> set[str]:
        return {
            setup.source.label
            for setup in setups
            if figure.method in setup.labels
            and figure.covers(setup.source.label, setup.source.clip_class, setup.condition)
        }

    def left_out(figure: NamedFigure) -> list[str]:
        return sorted(clips_of(figure, whole.setups) - clips_of(figure, setups))

    setups = tuple(
        with_wanted_curves(setup)
        for setup in whole.setups
        if (not clips or setup.source.label in clips) and set(methods) & set(setup.labels)
    )
    if not setups:
        raise HmrcError(f"the experiment codes none of {', '.join(clips)} with those methods")
    part = replace(whole, setups=setups)
    dropped = set(whole.labels) - set(part.labels)
    return replace(
        part,
        anchors=tuple(anchor for anchor in whole.anchors if anchor not in dropped),
        claims=tuple(
            replace(claim, clips_left_out=left_out(claim))
            for claim in claims
            if clips_of(claim, setups) or not left_out(claim)
        ),
        expectations=tuple(each for each in bounds if not left_out(each)),
    )


def _check(flag: str, names: Sequence[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise HmrcError(f"{flag} {name}: the experiment has none. {suggestion(name, known)}")
