"""From an experiment to its jobs: clips opened, everything checked, nothing coded."""

import shutil
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from hmrc.encoding.cache import Cache
from hmrc.errors import HmrcError, suggestion
from hmrc.files import digest_of, file_digest
from hmrc.metrics.catalogue import check_metric_names, check_metrics_apply
from hmrc.results.index import Entry, Index
from hmrc.results.model import BIM, FIXED, ClipInfo
from hmrc.results.stored import StoredEncode
from hmrc.sweeps.experiment import CurveSpec, Experiment, Setup, Source, parse_method
from hmrc.sweeps.job import EncodeJob
from hmrc.sweeps.sequences import standard_class
from hmrc.sweeps.spec import EncodeSpec
from hmrc.units import MAX_BITS
from hmrc.video import Clip, open_clip


class Plan:
    def __init__(self, experiment: Experiment, folder: Path, scratch: Path, earlier: Index) -> None:
        self.folder, self.cache = folder, Cache(folder / "encodes")
        self.jobs: list[EncodeJob] = []
        self.followers: dict[EncodeJob, list[EncodeJob]] = {}  # they aim at that job's rate
        self.displaced: dict[tuple[str, str], list[str]] = {}  # methods that leave the report
        self._job = partial(EncodeJob, folder=folder, scratch=scratch)
        opened = cache(partial(_open, scratch=scratch))
        for setup in experiment.setups:
            self._add(setup, opened(setup.source), experiment, earlier)
        for job in self.jobs:
            job.look_up(self.cache)
            self.aim_followers(job)

        anchor, entries = experiment.anchor, [job.entry for job in self.jobs]
        figures = list(experiment.claims), list(experiment.expectations)
        self.index = Index(experiment.title, anchor, entries, *figures)  # of this sweep alone
        labels = dict.fromkeys(entry.method for entry in earlier.merged_with(self.index).entries)
        if anchor is not None and anchor not in labels:
            raise HmrcError(
                f"--anchor {anchor}: no curve has that label. {suggestion(anchor, labels)}"
            )

    def aim_followers(self, leader: EncodeJob) -> list[EncodeJob]:
        """Give a target to the jobs that were waiting for this one's rate, and return them."""
        if not (stored := leader.stored):
            return []
        followers = self.followers.pop(leader, [])
        for job in followers:
            job.entry.target_bps = round(1000 * stored.head["summary"]["kbps"])
        return followers

    def _add(self, setup: Setup, views: list[Clip], experiment: Experiment, earlier: Index) -> None:
        fixed, clip = EncodeSpec.of(views, setup.coding, None), _clip_info(setup, views)
        qps, rates = sorted(set(setup.targets.qps)), _rates(setup, clip)
        curves = [CurveSpec(FIXED, None), *setup.curves]
        anchor = experiment.anchor or (None if experiment.file_name else earlier.anchor)
        if anchor == BIM and qps and all(curve.label != BIM for curve in curves):
            curves.insert(1, parse_method(BIM))
        leader = next((x.label for x in curves if x.label == anchor and not x.method), FIXED)
        basis = digest_of([fixed.digest, qps, rates, leader])
        before = [each for each in earlier.entries if each.place == (clip.label, setup.condition)]
        kept = [each for each in before if each.basis == basis and not experiment.file_name]
        entry = partial(
            Entry,
            clip=kept[0].clip if kept else clip,
            condition=setup.condition,
            metrics=_metric_files(kept[0].metrics if kept else (), setup.metrics),
            basis=basis,
            experiment=experiment.file_name,
            command=experiment.command,
        )
        jobs: list[EncodeJob] = []
        followers: defaultdict[int, list[EncodeJob]] = defaultdict(list)
        for curve in curves:
            spec, point = _spec(curve, setup, fixed, qps), partial(entry, method=curve.label)
            if curve.method and rates:
                jobs += [self._job(point(target_bps=bps), spec) for bps in rates]
                continue
            for qp in qps:
                jobs.append(self._job(point(qp=qp), spec))
                followers[qp] += jobs[-1:] if curve.method else []
        leaders = (job for job in jobs if job.entry.method == leader)
        self.followers |= {job: followers[job.entry.qp or 0] for job in leaders}

        listed = {job.entry.method for job in jobs}
        for old in (each for each in before if each.method not in listed):
            if old.basis != basis:
                self.displaced.setdefault(old.place, []).append(old.method)
            elif kept and old.key and StoredEncode.at(self.folder, old.key).is_whole():
                measured = replace(old, metrics=jobs[0].entry.metrics, error=None)
                jobs.append(self._job(measured, fixed, is_listed=False))
        self.jobs += jobs


def _spec(curve: CurveSpec, setup: Setup, fixed: EncodeSpec, qps: list[int]) -> EncodeSpec:
    if curve.encoder and not shutil.which(curve.encoder.absolute()):
        raise HmrcError(f"{curve.encoder}: there is no such program to run")
    if curve.label == FIXED:
        return fixed
    if not (curve.method or qps):
        raise HmrcError(f"{curve.label} is coded at fixed QPs; give some beside the rates")
    options = (*setup.coding.hm_options, *curve.hm_options)
    coding = replace(setup.coding, encoder=curve.encoder, hm_options=options)
    return EncodeSpec.of(fixed.views, coding, curve.method)


def _open(source: Source, scratch: Path) -> list[Clip]:
    for file, expected in zip(source.files, source.sha256, strict=False):
        if (found := file_digest(file)) != expected:
            raise HmrcError(
                f"{file}: is not the file that the experiment names: "
                f"its SHA-256 is {found}, not {expected}"
            )
    return [open_clip(file, source.options, scratch) for file in source.files]


def _clip_info(setup: Setup, views: list[Clip]) -> ClipInfo:
    source, format = setup.source, views[0].format
    try:
        check_metrics_apply(setup.metrics, format)
    except HmrcError as error:
        raise HmrcError(f"{views[0].source}: {error}") from error
    label, size = source.label or views[0].name, (format.width, format.height)
    clip_class = source.clip_class or standard_class(label, size)
    key, frames = digest_of([*size, *(view.digest for view in views)]), len(views[0])
    return ClipInfo(
        label, clip_class, *size, float(format.fps), frames, len(views), source.note, key
    )


def _metric_files(*lists: Iterable[str]) -> dict[str, str]:
    """For each family, the last list's request. Every encode has its PSNR already."""
    requests = {each.family.name: each for names in lists for each in check_metric_names(names)}
    return {
        str(request): f"metric-{digest_of([str(request), request.code_digest()])}.json"
        for family, request in requests.items()
        if family != "psnr"
    }


def _rates(setup: Setup, clip: ClipInfo) -> list[int]:
    samples_per_second = clip.width * clip.height * clip.fps * clip.views
    from_bpp = [bpp * samples_per_second for bpp in setup.targets.bpp]
    if not all(1 <= bps <= MAX_BITS for bps in from_bpp):
        raise HmrcError(f"{clip.label}: its bpp give a rate outside 1 to {MAX_BITS:,} bit/s")
    return sorted({*setup.targets.rates_bps, *map(round, from_bpp)}, reverse=True)
