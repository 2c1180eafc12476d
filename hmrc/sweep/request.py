"""A sweep as the command line and the Python API ask for it."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hmrc.encoding.settings import Coding
from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import check_metric_names
from hmrc.sweep.experiment import Overrides, is_experiment, read_experiment
from hmrc.sweep.study import Study, Targets, parse_encoder, parse_method, study_of_clips
from hmrc.video import InputOptions


@dataclass(frozen=True, kw_only=True)
class Request:
    inputs: Sequence[Path]  # clips, or one experiment file
    output: Path
    other_views: Sequence[Path] = ()
    clip_folders: Sequence[Path] = ()
    options: InputOptions = field(default_factory=InputOptions)
    coding: Coding | None = None
    methods: Sequence[str] = ()
    encoders: Sequence[str] = ()
    metrics: Sequence[str] = ()
    targets: Targets = field(default_factory=Targets)
    anchor: str | None = None

    def study(self) -> Study:
        check_metric_names(self.metrics)
        for folder in self.clip_folders:
            if not folder.is_dir():
                raise HmrcError(f"--clips {folder}: is not a folder")
        is_file = any(map(is_experiment, self.inputs))
        study = self._of_experiment() if is_file else self._of_clips()
        if not all(setup.encode_count for setup in study.setups):
            raise HmrcError("there are rates, but no method to aim at them")
        return replace(study, anchor=self.anchor or study.anchor)

    def command(self) -> str:
        """Without the flags that say only where and how fast it runs."""
        words = ["hmrc", "sweep", *map(_operand, self.inputs)]
        for flag, value in self._flags():
            if value is not None:
                words += [flag, str(value)]
        hm_options = self.coding.hm_options if self.coding else ()
        return shlex.join([*words, *(["--", *hm_options] if hm_options else [])])

    def _overrides(self) -> Overrides:
        contenders = [*map(parse_method, self.methods), *map(parse_encoder, self.encoders)]
        return Overrides(contenders, self.metrics, self.targets or None, self.options.frames)

    def _of_experiment(self) -> Study:
        if len(self.inputs) > 1:
            raise HmrcError("give clips, or one experiment file alone")
        if self.coding or self.other_views or replace(self.options, frames=None) != InputOptions():
            raise HmrcError(
                f"{self.inputs[0]}: an experiment file sets its own presets, views and input "
                "formats; of those flags, only --frames goes with it"
            )
        return read_experiment(self.inputs[0], self.clip_folders, self._overrides())

    def _of_clips(self) -> Study:
        if not self.inputs:
            raise HmrcError("name a clip, or an experiment file")
        if self.clip_folders:
            raise HmrcError("--clips goes with an experiment file")
        if self.other_views and len(self.inputs) > 1:
            raise HmrcError("--view goes with one clip; an experiment file can list several")
        clips = [(clip, *self.other_views) for clip in self.inputs]
        contenders = self._overrides().contenders
        coding = self.coding or Coding()
        return study_of_clips(clips, self.options, coding, self.targets, contenders, self.metrics)

    def _flags(self) -> Iterator[tuple[str, object]]:
        options, coding = self.options, self.coding
        yield from (("--view", view) for view in self.other_views)
        yield from (("--clips", folder) for folder in self.clip_folders)
        yield "--size", options.size and f"{options.size[0]}x{options.size[1]}"
        yield "--fps", options.fps
        yield "--pix-fmt", options.pix_fmt
        yield "--hdr", options.hdr
        yield "--frames", options.frames
        yield "--skip", options.skip or None
        if coding:
            yield ("--config", coding.config) if coding.config else ("--preset", coding.preset)
            yield "--intra-period", coding.intra_period
            yield "--max-rate", coding.buffer and _rate(coding.buffer.max_rate_bps)
            yield "--buffer", coding.buffer and coding.buffer.size_bits
            yield "--inter-view", None if coding.inter_view == "all" else coding.inter_view
            yield "--htm-encoder", coding.htm_encoder
        yield "--qp", ",".join(map(str, self.targets.qps)) or None
        yield "--bitrate", ",".join(map(_rate, self.targets.rates_bps)) or None
        yield from (("--method", method) for method in self.methods)
        yield from (("--encoder", encoder) for encoder in self.encoders)
        yield from (("--metric", metric) for metric in self.metrics)
        yield "--anchor", self.anchor
        yield "-o", self.output


def _operand(path: Path) -> str:
    text = str(path)
    return f"./{text}" if text.startswith("-") and text != "-" else text


def _rate(bps: int) -> str:
    return f"{bps / 1000:.10g}k"
