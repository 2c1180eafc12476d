"""What a sweep is asked to do, whether flags, Python or an experiment file asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hmrc.encoders import Coding
from hmrc.metrics.catalogue import MetricLike
from hmrc.results.claims import Claim, Expectation
from hmrc.results.model import FIXED
from hmrc.sweeps.experiment.curves import CurveSpec
from hmrc.sweeps.experiment.rerun import Rerun
from hmrc.sweeps.experiment.targets import Targets
from hmrc.video import InputOptions

# What was given for each flag, as texts. From Python, a method or a metric may be an object.
Flags = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Source:
    """A clip, not yet opened."""

    files: tuple[Path, ...]  # one per view
    options: InputOptions
    label: str = ""  # by default the clip's own name
    clip_class: str | None = None
    note: str = ""
    sha256: tuple[str, ...] = ()


@dataclass(frozen=True)
class Setup:
    """One clip in one condition."""

    source: Source
    condition: str
    coding: Coding
    targets: Targets
    curves: tuple[CurveSpec, ...]  # fixed QP, which is always coded, is not among them
    metrics: tuple[MetricLike, ...] = ()

    @property
    def labels(self) -> list[str]:
        return [curve.label for curve in self.curves] + [FIXED] * bool(self.targets.qps)

    @property
    def encode_count(self) -> int:
        qps, rates = len(self.targets.qps), len(self.targets.rates_bps + self.targets.bpp)
        aims = len(self.targets.max_delays_s) or rates or qps
        return qps + sum(qps if x.is_fixed_qp else len(x.crfs) or aims for x in self.curves)


@dataclass(frozen=True)
class Experiment:
    setups: tuple[Setup, ...]
    title: str = ""
    anchors: tuple[str, ...] = ()  # each condition uses the first of these that it has
    file_name: str | None = None
    rerun: Rerun = field(default_factory=Rerun)
    claims: tuple[Claim, ...] = ()
    expectations: tuple[Expectation, ...] = ()

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for setup in self.setups for label in setup.labels))
