"""From an experiment to its jobs: clips opened, everything checked, nothing coded."""

from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from hmrc.allocators.anchors import Anchor
from hmrc.cache.store import Cache
from hmrc.encoders import Ability, Coding, encoder_for, input_options_for
from hmrc.encoding.channel.capacity import Channel
from hmrc.encoding.settings import Bitrate, Crf, FixedQp, FromQp, OverChannel
from hmrc.errors import HmrcError, suggestion
from hmrc.files import digest_of, file_digest
from hmrc.results.index import Entry, Index
from hmrc.results.model import BIM, FIXED, ClipInfo
from hmrc.results.stored import StoredEncode
from hmrc.sweeps.experiment.curves import CurveSpec, parse_methods
from hmrc.sweeps.experiment.model import Experiment, Setup, Source
from hmrc.sweeps.experiment.sequences import standard_class
from hmrc.sweeps.jobs.job import EncodeJob
from hmrc.sweeps.jobs.metric_plan import MetricPlanner
from hmrc.sweeps.jobs.spec import Aim, EncodeSpec
from hmrc.units import MAX_BITS
from hmrc.video import Clip, open_clip

# Placeholders for the setting, in the part of the key that all of a curve's encodes share.
_ANY_QP, _ANY_BPS, _ANY_DELAY_S = 32, 1_000_000, 0.15


class Plan:
    def __init__(self, experiment: Experiment, folder: Path, scratch: Path, earlier: Index) -> None:
        self.folder, self.cache = folder, Cache(folder / "encodes")
        self.jobs: list[EncodeJob] = []
        self.dependents: dict[EncodeJob, list[EncodeJob]] = {}  # the jobs that need its rate
        self.displaced: dict[tuple[str, str], list[str]] = {}  # methods that leave the report
        self._job = partial(EncodeJob, folder=folder, scratch=scratch)
        self._metrics, self._channel = MetricPlanner(folder), cache(Channel.read)
        opened = cache(partial(_open, scratch=scratch))
        setups = [(x, opened(_source(x))) for x in experiment.setups]
        earlier = earlier.relabelled([(_clip_info(x, views), x.condition) for x, views in setups])
        for setup, views in setups:
            self._add(setup, views, experiment, earlier)
        for job in self.jobs:
            job.look_up(self.cache)
            self.set_dependent_targets(job)

        anchors, entries = list(experiment.anchors), [job.entry for job in self.jobs]
        figures = list(experiment.claims), list(experiment.expectations)
        self.index = Index(experiment.title, anchors, entries, *figures)  # of this sweep alone
        labels = dict.fromkeys(entry.method for entry in earlier.merged_with(self.index).entries)
        if absent := [anchor for anchor in anchors if anchor not in labels]:
            hint = suggestion(absent[0], labels)
            raise HmrcError(f"--anchor {absent[0]}: no curve has that label. {hint}")

    def set_dependent_targets(self, finished: EncodeJob) -> list[EncodeJob]:
        """Give a target to the jobs that were waiting for this one's rate, and return them."""
        if not (stored := finished.stored):
            return []
        dependents = self.dependents.pop(finished, [])
        for job in dependents:
            job.entry.target_bps = round(1000 * stored.head["summary"]["kbps"])
        return dependents

    def _add(self, setup: Setup, views: list[Clip], experiment: Experiment, earlier: Index) -> None:
        fixed = self._spec(CurveSpec(FIXED), FixedQp(_ANY_QP), setup, views)
        clip, delays_s = _clip_info(setup, views), setup.targets.max_delays_s
        qps, rates = sorted(set(setup.targets.qps)), _rates(setup, clip)
        channel = next(
            (self._channel(x.file, x.scale, x.start_s) for x in setup.targets.channels), None
        )
        curves = [CurveSpec(FIXED), *setup.curves]
        anchors = experiment.anchors or (() if experiment.file_name else earlier.anchors)
        if BIM in anchors and qps and not experiment.file_name:  # its rates become the targets
            curves = list({curve.label: curve for curve in curves + parse_methods(BIM)}.values())
        at_fixed_qp = {curve.label: curve.is_fixed_qp for curve in curves}
        anchor = next(filter(at_fixed_qp.__contains__, anchors), FIXED)
        target_curve = anchor if at_fixed_qp[anchor] else FIXED
        limits = setup.coding.buffer_s, delays_s, channel and channel.digest
        basis = digest_of([fixed.digest, qps, rates, target_curve, limits])
        before = [each for each in earlier.entries if each.place == (clip.label, setup.condition)]
        kept = [each for each in before if each.basis == basis and not experiment.file_name]
        metrics = self._metrics.plan(setup, views[0], kept)
        new_job = partial(self._job, metrics=metrics.specs)
        entry = partial(
            Entry,
            clip=kept[0].clip if kept else clip,
            condition=setup.condition,
            basis=basis,
            experiment=experiment.file_name,
            command=experiment.rerun.command,
            working_folder=experiment.rerun.working_folder,
            **metrics.entry_fields,
        )
        jobs: list[EncodeJob] = []
        dependents: defaultdict[int, list[EncodeJob]] = defaultdict(list)
        for curve in curves:
            spec = fixed
            if curve.label != FIXED:
                spec = self._spec(curve, _aim(curve, setup, channel), setup, views)
            for setting in _settings(spec.aim, curve, qps, rates, delays_s):
                jobs.append(new_job(entry(method=curve.label, **setting), spec))
                if isinstance(spec.aim, Bitrate) and "qp" in setting:
                    dependents[setting["qp"]].append(jobs[-1])
        target_jobs = (job for job in jobs if job.entry.method == target_curve)
        self.dependents |= {job: dependents[job.entry.qp or 0] for job in target_jobs}

        listed = {job.entry.method for job in jobs}
        for old in (each for each in before if each.method not in listed):
            if old.basis != basis:
                self.displaced.setdefault(old.place, []).append(old.method)
            elif kept and old.key and StoredEncode.at(self.folder, old.key).is_whole():
                measured = replace(old, error=None, **metrics.entry_fields)
                jobs.append(new_job(measured, fixed, is_requested=False))
        self.jobs += jobs

    def _spec(self, curve: CurveSpec, aim: Aim, setup: Setup, views: list[Clip]) -> EncodeSpec:
        coding = replace(setup.coding, hm_options=(*setup.coding.hm_options, *curve.hm_options))
        if curve.preset:
            coding = replace(coding, preset=curve.preset, config=())
        if curve.method is None or isinstance(curve.method.create(), Anchor):
            # It reads no region, and so need not be coded again when the region changes.
            coding = replace(coding, roi=None, roi_weight=Coding.roi_weight)
        encoder = curve.encoder or encoder_for(coding)
        if Ability.SEGMENTS not in encoder.abilities:
            coding = replace(coding, segment=None)
        return EncodeSpec(self.folder, views, coding, encoder, aim, curve.method)


def _aim(curve: CurveSpec, setup: Setup, channel: Channel | None) -> Aim:
    if channel and (curve.crfs or curve.is_fixed_qp):
        raise HmrcError(f"{curve.label} keeps to a quality, so it cannot follow a channel")
    if curve.is_fixed_qp:
        if not setup.targets.qps:
            raise HmrcError(f"{curve.label} is coded at fixed QPs; give some beside the rates")
        return FixedQp(_ANY_QP)
    if channel:
        return OverChannel(channel, _ANY_DELAY_S)
    if curve.crfs:
        return Crf(_ANY_QP)
    if setup.targets.qps and curve.method and curve.method.create().follows_qp:
        return FromQp(_ANY_QP)
    if not (setup.targets.qps or setup.targets.rates_bps or setup.targets.bpp):
        raise HmrcError(f"{curve.label} has no CRF, so it needs QPs or rates to aim at")
    buffer = setup.coding.buffer
    return Bitrate(buffer.max_rate_bps if buffer else _ANY_BPS)


def _settings(
    aim: Aim, curve: CurveSpec, qps: list[int], rates: list[int], delays_s: tuple[float, ...]
) -> list[dict[str, Any]]:
    """The fields that tell a curve's points apart."""
    if isinstance(aim, OverChannel):
        return [{"max_delay_s": each} for each in delays_s]
    if isinstance(aim, Crf):
        return [{"crf": each} for each in curve.crfs]
    if isinstance(aim, Bitrate) and rates:
        return [{"target_bps": each} for each in rates]
    return [{"qp": each, "follows_qp": isinstance(aim, FixedQp | FromQp)} for each in qps]


def _source(setup: Setup) -> Source:
    return replace(setup.source, options=input_options_for(setup.coding, setup.source.options))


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
    label, size = source.label or views[0].name, (format.width, format.height)
    clip_class = source.clip_class or standard_class(label, size)
    key, frames = digest_of([*size, *(view.digest for view in views)]), len(views[0])
    return ClipInfo(
        label, clip_class, *size, float(format.fps), frames, len(views), source.note, key
    )


def _rates(setup: Setup, clip: ClipInfo) -> list[int]:
    samples_per_second = clip.width * clip.height * clip.fps * clip.views
    from_bpp = [bpp * samples_per_second for bpp in setup.targets.bpp]
    if not all(1 <= bps <= MAX_BITS for bps in from_bpp):
        raise HmrcError(f"{clip.label}: its bpp give a rate outside 1 to {MAX_BITS:,} bit/s")
    return sorted({*setup.targets.rates_bps, *map(round, from_bpp)}, reverse=True)
