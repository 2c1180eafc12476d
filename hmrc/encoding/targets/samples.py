"""Short stretches of a clip, coded in draft at a CRF and measured."""

import json
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean

from hmrc.allocators import Picture
from hmrc.allocators.registry import Method
from hmrc.encoders import Features, Request
from hmrc.encoding.keyframes import with_keyframes
from hmrc.encoding.passes import EncodePass, pass_for
from hmrc.encoding.planning import plan
from hmrc.encoding.settings import Crf
from hmrc.encoding.stepping.stepper import Exchange, code_whole_pass
from hmrc.encoding.targets.gauge import Gauge
from hmrc.errors import HmrcError, muted
from hmrc.files import temporary_folder, whole_file
from hmrc.progress import progress_bar
from hmrc.video import Frame

_ByView = list[dict[int, Frame]]  # reconstructions, by the whole clip's frame numbers


@dataclass(frozen=True)
class Samples:
    whole: EncodePass
    method: Method
    ranges: Sequence[range]
    gauge: Gauge
    jobs: int
    kept_as: Path | None  # how the names of files begin that keep the results, for resuming

    def distortions(self, crf: float) -> list[float]:
        if self.kept_as is None:
            return self._measured(crf)
        file = self.kept_as.with_name(f"{self.kept_as.name}-{crf}.json")
        with suppress(OSError, ValueError, TypeError):
            if len(kept := list(map(float, json.loads(file.read_bytes())))) == len(self.ranges):
                return kept
        distortions = self._measured(crf)
        file.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(file) as partial_file:
            partial_file.write_text(json.dumps(distortions))
        return distortions

    def _measured(self, crf: float) -> list[float]:
        """A user's metric runs in this thread alone."""
        request, distortions, abandoned = self.whole.request, [], threading.Event()
        # A user's file is run here, and not by several threads at once.
        methods = (
            replace(self.method, in_memory=self.method.unshared().create()) for _ in self.ranges
        )
        goals = [Crf(crf, method) for method in methods]
        with (
            ThreadPoolExecutor(self.jobs) as pool,
            progress_bar(f"Samples at CRF {crf:g}", "sample", len(goals)) as bar,
        ):
            try:
                for coded in pool.map(partial(self._coded, abandoned), self.ranges, goals):
                    views = zip(request.views, coded, strict=True)
                    by_view = [self.gauge.distortion(clip, request.roi, x) for clip, x in views]
                    distortions.append(fmean(by_view))
                    bar.update()
            finally:
                abandoned.set()
        return distortions

    def _coded(self, abandoned: threading.Event, frames: range, goal: Crf) -> _ByView:
        whole, encoder = self.whole.request, self.whole.encoder
        coded: _ByView = [{} for _ in whole.views]

        def listen(exchange: Exchange) -> None:
            if abandoned.is_set():
                raise HmrcError("the sample was abandoned")
            if isinstance(picture := exchange.subject, Picture):
                assert exchange.outcome.reconstruction is not None
                coded[picture.view][frames[picture.frame]] = exchange.outcome.reconstruction

        with muted(), temporary_folder() as folder:
            views = [
                clip.with_unpacked(frames, folder).stretch(frames.start, len(frames))
                for clip in whole.views
            ]
            coding = replace(whole.coding, keyframes=None, segment=None)
            request = Request(views, coding, whole.roi and whole.roi.stretch(frames), is_fast=True)
            sample = pass_for(with_keyframes(request, encoder), goal, encoder)
            code_whole_pass(plan(sample, Features(reconstruction=True)), folder, listen)
        return coded
