"""Sweep folders and logs, gathered into one study."""

import difflib
import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.report.log_curves import RATE_NOTE, bare_name, join_lone_curves, read_logs
from hmrc.report.study import Encode, Group, Study
from hmrc.sweep.index import INDEX_NAME
from hmrc.sweep.store import FIXED, ClipInfo, Record, Sweep, load_sweep

_USUAL_ANCHORS = ("hm16", "hm18", FIXED)


def load_study(sources: Sequence[Path], anchor: str | None) -> Study:
    sweeps, logs = _open(sources)
    encodes: list[Encode] = []
    for sweep in sweeps:
        encodes += _set_apart(
            list(map(_encode, sweep.records)), encodes, sweep.folder.resolve().name
        )
    if logs:
        clips = list(dict.fromkeys(encode.clip for encode in encodes))
        logged = [replace(each, clip=_same_clip(each.clip, clips)) for each in read_logs(logs)]
        encodes += _set_apart(logged, encodes, "logs") if sweeps else join_lone_curves(logged)
    groups = _groups(encodes)
    methods = list(dict.fromkeys(encode.method for encode in encodes))
    commands = [line for sweep in sweeps for line in sweep.command.splitlines()]
    if logs or len(sweeps) > 1 or anchor:
        option = ["--anchor", anchor] if anchor else []
        commands.append(shlex.join(["hmrc", "report", *map(str, sources), *option, "-o", "report"]))
    return Study(
        title=" · ".join(dict.fromkeys(sweep.title for sweep in sweeps if sweep.title)),
        anchors=_anchors(anchor, [sweep.anchor for sweep in sweeps], methods),
        groups=groups,
        commands=list(dict.fromkeys(commands)),
        notes=[RATE_NOTE] if logs else [],
        failures=[failure for sweep in sweeps for failure in sweep.failures],
        claims=[claim for sweep in sweeps for claim in sweep.claims],
        expectations=[bounds for sweep in sweeps for bounds in sweep.expectations],
    )


def is_sweep(path: Path) -> bool:
    return (path / INDEX_NAME).is_file()


def _open(sources: Sequence[Path]) -> tuple[list[Sweep], list[Path]]:
    """The sweeps, and the paths of the logs. Any other folder stands for the logs inside it."""
    sweeps, logs = [], []
    for source in _distinct(sources):
        if is_sweep(source):
            sweeps.append(load_sweep(source))
        elif not source.is_dir():
            logs.append(source)
        elif inside := sorted(source.rglob("*.log")):
            logs += inside
        else:
            raise HmrcError(f"{source}: holds neither a sweep ({INDEX_NAME}) nor any .log file")
    return sweeps, _distinct(logs)


def _distinct(paths: Iterable[Path]) -> list[Path]:
    return list({path.resolve(): path for path in paths}.values())


def _encode(record: Record) -> Encode:
    place = record.clip, record.condition, record.method, record.qp
    return Encode(*place, record.summary, record.provenance, record.pictures, record)


def _same_clip(logged: ClipInfo, swept: list[ClipInfo]) -> ClipInfo:
    """The sweep's clip that a log is of, as far as a log can tell; else the log's own."""

    def traits(clip: ClipInfo) -> tuple[object, ...]:
        name = bare_name(clip.label).casefold()
        return name, clip.width, clip.height, clip.fps, clip.frames, clip.views

    alike = [clip for clip in swept if traits(clip) == traits(logged) and not logged.note]
    return alike[0] if len(alike) == 1 else logged


def _footage(encode: Encode) -> tuple[object, ...]:
    """What the encodes of a group share. A class is only a heading, and may differ by sweep."""
    clip = encode.clip
    return replace(clip, clip_class=None, note="" if clip.key else clip.note), encode.condition


def _set_apart(new: list[Encode], earlier: list[Encode], source: str) -> list[Encode]:
    """Drop repeats of earlier encodes; rename a method whose name stands for something else."""

    def place(encode: Encode) -> tuple[object, ...]:
        return _footage(encode), encode.method, encode.point

    def key(encode: Encode) -> object:
        return encode.record.files.folder.name if encode.record else id(encode)

    taken = {place(encode): key(encode) for encode in earlier}
    clashing = {each.method for each in new if taken.get(place(each), key(each)) != key(each)}
    used = {encode.method for encode in earlier + new}
    names = {method: _unused(f"{method} ({source})", used) for method in clashing}
    renamed = [replace(each, method=names.get(each.method, each.method)) for each in new]
    return [encode for encode in renamed if place(encode) not in taken]


def _unused(name: str, used: set[str]) -> str:
    numbered = (f"{name} #{number}" for number in range(2, len(used) + 3))
    return name if name not in used else next(each for each in numbered if each not in used)


def _groups(encodes: list[Encode]) -> list[Group]:
    batches: defaultdict[tuple[object, ...], list[Encode]] = defaultdict(list)
    for encode in encodes:
        batches[_footage(encode)].append(encode)
    labels: defaultdict[str, set[str]] = defaultdict(set)
    groups = []
    for batch in batches.values():
        clip, condition = batch[0].clip, batch[0].condition
        if clip.label in labels[condition]:  # other pictures under the same name
            label = _unused(
                f"{clip.label} ({clip.frames} frames at {clip.fps:.4g}/s)", labels[condition]
            )
            clip = replace(clip, label=label)
        labels[condition].add(clip.label)
        curves: dict[str, list[Encode]] = {encode.method: [] for encode in batch}
        for encode in sorted(batch, key=lambda each: -each.summary["kbps"]):
            curves[encode.method].append(replace(encode, clip=clip))
        groups.append(Group(clip, condition, curves))
    return groups


def _anchors(asked: str | None, named: list[str | None], methods: list[str]) -> list[str]:
    if asked is None:
        return [name for name in (*named, *_USUAL_ANCHORS, *methods) if name in methods]
    if asked not in methods:
        close = difflib.get_close_matches(asked, methods, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        known = ", ".join(methods) or "none"
        raise HmrcError(f"--anchor {asked}: no curve has that name.{hint} The curves are: {known}")
    return [asked]
