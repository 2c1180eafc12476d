"""The `Job` that an allocator plans with, and the trial encodes behind it."""

import hashlib
import json
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from hmrc.allocators import Allocator, Job, Outcome, Picture, PictureId, Proposal
from hmrc.allocators.interface import CodedPictures
from hmrc.allocators.registry import allocator_errors
from hmrc.encoding.conversation import Exchange
from hmrc.encoding.passes import code_views
from hmrc.encoding.provenance import describe
from hmrc.encoding.settings import Coding, FixedQp
from hmrc.encoding.steering import Steering, at_bitrate, at_fixed_qp
from hmrc.errors import HmrcError
from hmrc.files import cache_dir, usable_cores, write_text
from hmrc.hm.config import Config
from hmrc.video import Clip

_OUTLINE_SIDE = 16
_OUTLINE_QP = 32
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
    bitrate_bps: int

    def plan(self, steering: Steering) -> Steering:
        """Let the allocator plan, and complete the steering with what it then asks for."""
        job = Job(
            _views=self.views,
            bitrate_bps=self.bitrate_bps,
            buffer=self.coding.buffer,
            gop_size=self.config.gop_size,
            intra_period=self.config.intra_period,
            ctu_size=self.config.ctu_size,
            min_qp=steering.min_qp,
            trials=self._trials,
            _outline=self._outline,
        )
        steering.allocator.job = job
        with allocator_errors(steering.name):
            steering.allocator.plan(job)
        return steering.with_allocators_blocks()

    def _trials(
        self, controls: Sequence[int | Allocator], *, fast: bool = False
    ) -> list[CodedPictures]:
        config = self.config.with_options(**_FAST_OPTIONS) if fast else self.config
        abandoned = threading.Event()

        def trial(control: int | Allocator) -> CodedPictures:
            if not isinstance(control, Allocator):
                return self._cached_trial(int(control), config, abandoned)
            name, format = type(control).__name__, self.views[0].format
            steering = at_bitrate(name, control, self.bitrate_bps, config, format, len(self.views))
            return self._code(self.views, self.plan(steering), abandoned)

        with ThreadPoolExecutor(usable_cores()) as pool:
            try:
                return list(pool.map(trial, controls))
            finally:
                abandoned.set()

    def _cached_trial(self, qp: int, config: Config, abandoned: threading.Event) -> CodedPictures:
        coding = replace(self.coding, buffer=None, htm_encoder=None)  # neither touches a trial
        made_by = describe(self.views, FixedQp(qp), coding)
        key = hashlib.sha256(json.dumps([made_by, config.text()]).encode()).hexdigest()[:32]
        file = cache_dir() / "trials" / f"{key}.json"
        file.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(file.with_suffix(".lock")):  # a sweep's targets ask for it all at once
            if not file.exists():
                coded = self._code(self.views, at_fixed_qp(qp, config), abandoned)
                rows = [[asdict(picture), asdict(outcome)] for picture, outcome in coded]
                write_text(file, json.dumps(rows, default=np.ndarray.tolist))
        rows = json.loads(file.read_bytes())
        return [(_picture(picture), Outcome(**outcome)) for picture, outcome in rows]

    def _outline(self) -> list[Picture]:
        format = replace(self.views[0].format, width=_OUTLINE_SIDE, height=_OUTLINE_SIDE)
        config = self.config.with_options(SourceWidth=format.width, SourceHeight=format.height)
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
        self, views: Sequence[Clip], steering: Steering, abandoned: threading.Event
    ) -> CodedPictures:
        coded: CodedPictures = []

        def listen(exchange: Exchange) -> None:
            if abandoned.is_set():
                raise HmrcError("the trial encode was abandoned")
            if isinstance(exchange.subject, Picture):
                coded.append((exchange.subject, replace(exchange.outcome, reconstruction=None)))

        with tempfile.TemporaryDirectory(prefix="hmrc-trial-") as folder:
            code_views(views, steering, self.coding, Path(folder), listen)
        return coded


def _picture(fields: dict[str, Any]) -> Picture:
    return replace(
        Picture(**fields),
        references=tuple(PictureId(*reference) for reference in fields["references"]),
        ctu_hadamard_costs=np.array(fields["ctu_hadamard_costs"]),
        proposal=Proposal(**fields["proposal"]),
    )
