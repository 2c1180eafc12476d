"""From a study to its jobs: clips opened, everything checked, nothing coded."""

import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.files import file_digest
from hmrc.metrics.catalogue import check_metric_names, check_metrics_apply
from hmrc.sweep.document import suggestion
from hmrc.sweep.folder import joined_metrics, merged
from hmrc.sweep.index import FIXED, ClipInfo, Curve, Group, Index, Point
from hmrc.sweep.recipe import Recipe
from hmrc.sweep.sequences import standard_class
from hmrc.sweep.store import StoredEncode, digest_of, point_name, read_json
from hmrc.sweep.study import Contender, Setup, Source, Study
from hmrc.sweep.task import missing_metrics
from hmrc.units import MAX_BITS
from hmrc.video import Clip, InputOptions, open_clip


@dataclass(eq=False)
class Job:
    """A point of a curve. Its progress is written into `point`, and so into the plan's index."""

    folder: Path
    group: Group
    method: str
    point: Point
    recipe: Recipe
    is_listed: bool = True  # False for an earlier sweep's encode, which may lack a new metric
    followers: list["Job"] = field(default_factory=list)  # they aim at this one's rate

    @property
    def name(self) -> str:
        return point_name(*self.group.place, self.method, self.point.qp, self.point.target_bps)

    @property
    def setting(self) -> int | None:
        """The QP or rate to code at, once it is known."""
        if not self.is_listed:
            return None
        return self.point.target_bps if self.recipe.method else self.point.qp

    @property
    def files(self) -> StoredEncode | None:
        """Its encode, if that is finished."""
        files = StoredEncode.at(self.folder, self.point.key) if self.point.key else None
        return files if files and files.is_whole() else None

    @property
    def is_done(self) -> bool:
        files = self.files
        return files is not None and not missing_metrics(files, self.group.metrics)

    def aim_followers(self) -> list["Job"]:
        """Give a target to the jobs that were waiting for this one's rate, and return them."""
        if not self.followers or (files := self.files) is None:
            return []
        bps = round(1000 * read_json(files.result)["summary"]["kbps"])
        followers, self.followers = self.followers, []
        for job in followers:
            job.point.target_bps, job.point.key = bps, job.recipe.key(bps)
        return followers


@dataclass(frozen=True)
class Plan:
    index: Index  # of this sweep alone
    jobs: list[Job]
    displaced: list[Group]  # earlier groups whose other methods cannot be compared with the new


def make_plan(study: Study, command: str, folder: Path, scratch: Path, earlier: Index) -> Plan:
    index = Index(study.title, study.anchor, [], list(study.claims), list(study.expectations))
    plan = Plan(index, [], [])
    before = {group.place: group for group in earlier.groups}
    opened: dict[tuple[tuple[Path, ...], InputOptions], list[Clip]] = {}
    for setup in study.setups:
        source = setup.source
        if (source.files, source.options) not in opened:
            _check_digests(source)
            views = [open_clip(file, source.options, scratch) for file in source.files]
            opened[source.files, source.options] = views
        views = opened[source.files, source.options]
        fixed = Recipe.of(views, setup.coding, None)
        group = _group(setup, fixed, study.experiment)
        index.groups.append(group)
        plan.jobs.extend(_jobs(setup, group, fixed, command, folder))
        if old := before.get(group.place):
            if old.basis == group.basis and study.experiment is None:
                plan.jobs.extend(_carry_over(old, group, fixed, folder))
            elif old.basis != group.basis and _methods(old) - _methods(group):
                plan.displaced.append(old)
    for job in plan.jobs:
        job.aim_followers()
    _check_anchor(study.anchor, merged(earlier, index))
    return plan


def _methods(group: Group) -> set[str]:
    return {curve.method for curve in group.curves}


def _check_anchor(anchor: str | None, index: Index) -> None:
    labels = dict.fromkeys(curve.method for group in index.groups for curve in group.curves)
    if anchor is not None and anchor not in labels:
        raise HmrcError(f"--anchor {anchor}: no curve has that label. {suggestion(anchor, labels)}")


def _check_digests(source: Source) -> None:
    for file, expected in zip(source.files, source.sha256, strict=False):
        try:
            found = file_digest(file)
        except OSError as error:
            raise HmrcError(f"{file}: cannot be read: {error.strerror}") from error
        if found != expected:
            raise HmrcError(
                f"{file}: is not the file that the experiment names: "
                f"its SHA-256 is {found}, not {expected}"
            )


def _group(setup: Setup, fixed: Recipe, experiment: str | None) -> Group:
    source, first = setup.source, fixed.views[0]
    format = first.format
    try:
        check_metrics_apply(setup.metrics, format)
    except HmrcError as error:
        raise HmrcError(f"{first.source}: {error}") from error
    label = source.label or first.name
    clip = ClipInfo(
        label=label,
        clip_class=source.clip_class or standard_class(label, (format.width, format.height)),
        width=format.width,
        height=format.height,
        fps=float(format.fps),
        frames=first.frame_count,
        views=len(fixed.views),
        note=source.note,
        key=digest_of([format.width, format.height, *(view.digest for view in fixed.views)]),
    )
    basis = digest_of([fixed.digest, _qps(setup), _rates(setup, clip)])
    return Group(clip, setup.condition, basis, experiment, _requests(setup.metrics), [])


def _requests(metrics: tuple[str, ...]) -> list[str]:
    """Every encode has its PSNR already."""
    return [str(each) for each in check_metric_names(metrics) if each.family.name != "psnr"]


def _qps(setup: Setup) -> list[int]:
    return sorted(set(setup.targets.qps))


def _rates(setup: Setup, clip: ClipInfo) -> list[int]:
    samples_per_second = clip.width * clip.height * clip.fps * clip.views
    from_bpp = [bpp * samples_per_second for bpp in setup.targets.bpp]
    if not all(1 <= bps <= MAX_BITS for bps in from_bpp):
        raise HmrcError(f"{clip.label}: its bpp give a rate outside 1 to {MAX_BITS:,} bit/s")
    return sorted({*setup.targets.rates_bps, *map(round, from_bpp)}, reverse=True)


def _jobs(setup: Setup, group: Group, fixed: Recipe, command: str, folder: Path) -> list[Job]:
    """Also fills in the group's curves."""
    leaders = [Job(folder, group, FIXED, Point(qp, key=fixed.key(qp)), fixed) for qp in _qps(setup)]
    curves = [leaders] if leaders else []
    rates = _rates(setup, group.clip)
    for contender in setup.contenders:
        recipe = _recipe(contender, fixed)
        points = [Point(None, bps, recipe.key(bps)) for bps in rates]
        points = points or [Point(leader.point.qp) for leader in leaders]
        curves.append([Job(folder, group, contender.label, point, recipe) for point in points])
        if not rates:
            for leader, follower in zip(leaders, curves[-1], strict=True):
                leader.followers.append(follower)
    group.curves = [Curve(jobs[0].method, command, [job.point for job in jobs]) for jobs in curves]
    return [job for jobs in curves for job in jobs]


def _recipe(contender: Contender, fixed: Recipe) -> Recipe:
    if contender.encoder and not shutil.which(contender.encoder.absolute()):
        raise HmrcError(f"{contender.encoder}: there is no such program to run")
    return Recipe.of(
        fixed.views, replace(fixed.coding, encoder=contender.encoder), contender.method
    )


def _carry_over(old: Group, group: Group, fixed: Recipe, folder: Path) -> list[Job]:
    """Give the new curves the earlier metrics, and the earlier curves the new ones."""
    group.metrics = joined_metrics(old, group)
    group.clip = old.clip
    listed = {curve.method for curve in group.curves}
    jobs = [
        Job(folder, group, curve.method, replace(point, error=None), fixed, is_listed=False)
        for curve in old.curves
        if curve.method not in listed
        for point in curve.points
    ]
    return [job for job in jobs if job.files and not job.is_done]
