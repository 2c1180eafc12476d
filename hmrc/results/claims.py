"""Figures that an experiment names: what a paper claims, and what a run must give."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class NamedFigure:
    """One number of a study: a mean over the clips and conditions that the filters leave."""

    method: str
    figure: str  # bd_rate_y, bd_psnr_y, bd_rate_vmaf, …, or a key of the results
    anchor: str | None = None  # of a BD figure
    clip: str | None = None
    clip_class: str | None = None
    condition: str | None = None
    clips_left_out: Sequence[str] = ()  # of those it is about, by a narrowed sweep
    measured: float | None = None
    problem: str | None = None  # why there is no measured value
    warnings: Sequence[str] = ()  # why to doubt it

    def covers(self, clip: str, clip_class: str | None, condition: str) -> bool:
        return (
            self.clip in (None, clip)
            and self.clip_class in (None, clip_class)
            and self.condition in (None, condition)
        )

    def __str__(self) -> str:
        against = f" against {self.anchor}" if self.anchor else ""
        scope = ", ".join(filter(None, (self.clip, self.clip_class, self.condition)))
        return f"{self.figure} of {self.method}{against}" + (f" ({scope})" if scope else "")


@dataclass(frozen=True, kw_only=True)
class Claim(NamedFigure):
    """A published value, to be shown beside the measured one."""

    value: float
    tolerance: float | None = None  # in the figure's own unit
    source: str = ""
    reason: str = ""  # for the tolerance
    is_limit: bool = False  # the claim is that the figure is below `value`

    @property
    def claimed(self) -> str:
        return f"{'below ' * self.is_limit}{self.value:g}"

    @property
    def reproduced(self) -> bool | None:
        if self.measured is None or self.tolerance is None:
            return None
        if self.is_limit:
            return self.measured < self.value - self.tolerance
        return abs(self.measured - self.value) <= self.tolerance


@dataclass(frozen=True, kw_only=True)
class Expectation(NamedFigure):
    """Bounds outside which the sweep fails."""

    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (
            self.measured is not None
            and (self.at_least is None or self.measured >= self.at_least)
            and (self.at_most is None or self.measured <= self.at_most)
        )

    @property
    def bounds(self) -> str:
        sides = {"at least": self.at_least, "at most": self.at_most}
        return " and ".join(f"{side} {at:g}" for side, at in sides.items() if at is not None)
