"""The `Job` that an allocator plans with, and the trial encodes behind it."""

import json
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hmrc.allocators import Allocator, Job, Outcome, Picture, PictureId, Proposal
from hmrc.allocators.interface import CodedPictures
from hmrc.allocators.registry import allocator_errors
from hmrc.cache.store import Cache
from hmrc.encoders.hm.build import FAST, default_parts
from hmrc.encoders.hm.config import Config
from hmrc.encoding.passes import RateControl, aimed_at, at_fixed_qp
from hmrc.encoding.provenance import cache_key, describe
from hmrc.encoding.settings import Coding, Crf, FixedQp, Goal, OverChannel
from hmrc.encoding.stepping.stepper import Exchange, code_views
from hmrc.errors import HmrcError
from hmrc.files import cache_dir, usable_cores
from hmrc.video import Clip
from hmrc.video.roi import Roi

_TRIAL_FILE = "pictures.json"
_OUTLINE_SIDE = 16
_OUTLINE_QP = 32
# HM's own shortcuts, for a build that has no draft mode.
_FAST_OPTIONS = {
    "ECU": 1,
    "CFM": 1,
    "ESD": 1,
    "AMP": 0,
    "QuadtreeTUMaxDepthInter": 1,
    "QuadtreeTUMaxDepthIntra": 1,
}


@dataclass(frozen=True)
class Planner:
    views: Sequence[Clip]
    coding: Coding
    config: Config  # before any control's options
    goal: Goal | None
    roi: Roi | None

    def plan(self, rate_control: RateControl) -> RateControl:
        """Let the allocator plan, and complete the rate_control with what it then asks for."""

        def trials(
            controls: Sequence[int | Allocator], *, fast: bool = False
        ) -> list[CodedPictures]:
            rate_control.foresight.has_seen_future = True
            return self._trials(controls, fast=fast)

        job = Job(
            _views=self.views,
            bitrate_bps=rate_control.bitrate_bps,
            buffer=self.coding.buffer,
            gop_size=self.config.gop_size,
            intra_period=self.config.intra_period,
            ctu_size=self.config.ctu_size,
            min_qp=rate_control.min_qp,
            trials=trials,
            _outline=self._outline,
            _foresight=rate_control.foresight,
            _roi=self.roi,
            crf=self.goal.crf if isinstance(self.goal, Crf) else None,
            max_delay_s=self.goal.max_delay_s if isinstance(self.goal, OverChannel) else None,
        )
        rate_control.allocator.job = job
        with allocator_errors(rate_control.name):
            rate_control.allocator.plan(job)
        return rate_control.with_allocators_wishes()

    def _trials(
        self, controls: Sequence[int | Allocator], *, fast: bool = False
    ) -> list[CodedPictures]:
        quicker = {"Draft": 1} if default_parts() == FAST else _FAST_OPTIONS
        config = self.config.with_options(**quicker) if fast else self.config
        abandoned = threading.Event()

        def trial(control: int | Allocator) -> CodedPictures:
            if not isinstance(control, Allocator):
                return self._cached_trial(int(control), config, abandoned)
            name = type(control).__name__
            rate_control = aimed_at(self._trial_goal(name), name, control, config, self.views)
            return self._code(self.views, self.plan(rate_control), abandoned)

        with ThreadPoolExecutor(usable_cores()) as pool:
            try:
                return list(pool.map(trial, controls))
            finally:
                abandoned.set()

    def _trial_goal(self, name: str) -> Goal:
        if self.goal is None:
            raise HmrcError(f"a trial encode with {name} needs a run with a rate, not a fixed QP")
        if isinstance(self.goal, OverChannel):  # whose future a trial must not give away
            return replace(self.goal, channel=self.goal.channel.held_at_start())
        return self.goal

    def _cached_trial(self, qp: int, config: Config, abandoned: threading.Event) -> CodedPictures:
        coding = replace(self.coding, htm_encoder=None, roi=None)  # which do not touch a trial
        made_by = describe(self.views, FixedQp(qp), coding)

        def code(folder: Path) -> str:
            coded = self._code(self.views, at_fixed_qp(qp, config), abandoned)
            rows = [[asdict(picture), asdict(outcome)] for picture, outcome in coded]
            (folder / _TRIAL_FILE).write_text(json.dumps(rows, default=np.ndarray.tolist))
            return ""

        cache = Cache(cache_dir() / "trials")
        folder = cache.find_or_make(cache_key([made_by, config.text()]), _has_trial, code)
        rows = json.loads((folder / _TRIAL_FILE).read_bytes())
        return [(_picture(picture), Outcome(**outcome)) for picture, outcome in rows]

    def _outline(self) -> list[Picture]:
        format = replace(self.views[0].format, width=_OUTLINE_SIDE, height=_OUTLINE_SIDE)
        config = self.config.with_options(SourceWidth=format.width, SourceHeight=format.height)
        config = replace(config, arguments=(*config.arguments, "--TemporalFilter=0", "--BIM=0"))
        views = [
            replace(view, path=Path("/dev/zero"), first_frame=0, format=format)
            for view in self.views
        ]
        try:
            coded = self._code(views, at_fixed_qp(_OUTLINE_QP, config), threading.Event())
        except HmrcError:  # options such as tiles do not fit so small a picture
            (coded,) = self._trials([_OUTLINE_QP], fast=True)
        return [picture for picture, _ in coded]

    def _code(
        self, views: Sequence[Clip], rate_control: RateControl, abandoned: threading.Event
    ) -> CodedPictures:
        coded: CodedPictures = []

        def listen(exchange: Exchange) -> None:
            if abandoned.is_set():
                raise HmrcError("the trial encode was abandoned")
            if isinstance(exchange.subject, Picture):
                outcome = replace(exchange.outcome, reconstruction=None, details=None)
                coded.append((exchange.subject, outcome))

        with tempfile.TemporaryDirectory(prefix="hmrc-trial-") as folder:
            code_views(views, rate_control, self.coding, Path(folder), listen)
        return coded


def _has_trial(folder: Path) -> bool:
    return (folder / _TRIAL_FILE).is_file()


def _picture(fields: dict[str, Any]) -> Picture:
    return replace(
        Picture(**fields),
        references=tuple(PictureId(*reference) for reference in fields["references"]),
        ctu_hadamard_costs=np.array(fields["ctu_hadamard_costs"]),
        proposal=Proposal(**fields["proposal"]),
    )
