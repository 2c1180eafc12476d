"""Which metrics a clip's encodes get: those asked for now, and those that its curves have."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hmrc.cache.keys import with_relative_paths
from hmrc.errors import HmrcError, log
from hmrc.metrics.catalogue import (
    MetricRequest,
    check_metric_names,
    check_metrics_apply,
    family_name,
    parse_metric,
)
from hmrc.results.index import Entry
from hmrc.results.stored import StoredEncode
from hmrc.sweeps.experiment.model import Setup
from hmrc.sweeps.jobs.metric_spec import MetricSpec
from hmrc.video import Clip
from hmrc.video.roi import Roi


class PlannedMetrics(NamedTuple):
    specs: list[MetricSpec]
    entry_fields: dict[str, Any]  # these also list metrics that can no longer be measured


class MetricPlanner:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._specs: dict[str, MetricSpec] = {}  # a cache, since a user's file may be slow to run
        self._lost: set[str] = set()

    def plan(self, setup: Setup, clip: Clip, kept: Sequence[Entry]) -> PlannedMetrics:
        """`kept` are the earlier encodes that stay in the report."""
        roi_file = setup.coding.roi
        requests = check_metric_names([*setup.metrics, *["roi_psnr"] * bool(roi_file)])
        try:
            roi = setup.coding.open_roi(clip)
            check_metrics_apply(requests, clip.format, roi)
        except HmrcError as error:
            raise HmrcError(f"{clip.source}: {error}") from error
        specs = {x.family.name: self._spec(x).on(roi) for x in requests}
        specs.pop("psnr", None)  # every encode has it already

        files: dict[str, str] = {}
        own: dict[str, bool] = {}
        for text, file_name in kept[0].metrics.items() if kept else ():
            if (name := family_name(text)) in specs or not self._has_values(kept, file_name):
                continue
            earlier_roi = self._folder / kept[0].roi if kept[0].roi and name == "roi_psnr" else None
            roi_file = roi_file or earlier_roi
            try:
                region = Roi.of(earlier_roi, clip) if earlier_roi else None
                specs[name] = self._spec(parse_metric(text, self._folder)).on(region)
            except HmrcError:
                self._warn_of_loss(text)
                files[text] = file_name
                own |= {key: x for key, x in kept[0].own_metrics.items() if key == name}
        files |= {self._relative(spec.request): spec.file_name for spec in specs.values()}
        own |= {name: x.higher_is_better for name, x in specs.items() if x.request.is_own}
        fields = {
            "metrics": files,
            "own_metrics": own,
            "roi": roi_file and self._relative(roi_file.resolve()),
        }
        return PlannedMetrics(list(specs.values()), fields)

    def _relative(self, named: MetricRequest | Path) -> str:
        return with_relative_paths(str(named), self._folder)

    def _spec(self, request: MetricRequest) -> MetricSpec:
        if str(request) not in self._specs:
            self._specs[str(request)] = MetricSpec.of(request)
        return self._specs[str(request)]

    def _has_values(self, entries: Sequence[Entry], file_name: str) -> bool:
        """False for a metric that has only ever failed, which is not tried again unless asked."""
        encodes = (StoredEncode.at(self._folder, each.key) for each in entries if each.key)
        has_failed = any(each.key and each.error for each in entries)
        return not has_failed or any((each.folder / file_name).is_file() for each in encodes)

    def _warn_of_loss(self, request: str) -> None:
        if request not in self._lost:
            self._lost.add(request)
            log.warning(
                f"the metric {request} of an earlier sweep cannot be measured now, so new encodes "
                "lack it; give it, or its region, again"
            )
