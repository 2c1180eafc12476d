"""Sweep folders, logs and RD tables, gathered into one `Results`."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from hmrc.errors import HmrcError, suggestion
from hmrc.files import relative_path
from hmrc.results.comparison import Named, measured
from hmrc.results.index import INDEX_NAME, INPUTS, Index, read_index
from hmrc.results.logs import RATE_NOTE, bare_name, join_conditions, read_logs
from hmrc.results.model import NOT_MEASURED, USUAL_ANCHORS, ClipInfo, CurveSet, Result, Results
from hmrc.results.placing import placed
from hmrc.results.rd_tables import read_curves

_TABLE_SUFFIXES = (".csv", ".tsv")
_TABLE_NOTE = (
    f"A curve that is {NOT_MEASURED} comes from a table, so hmrc cannot check its frames, its "
    "settings or how its quality was measured."
)


def load_results(
    sources: Sequence[Path], anchor: str | None = None, output: Path | None = None
) -> Results:
    """A source is a sweep's folder, an RD table, a log, or a folder of logs.

    Commands and paths lead from the report's folder, `output`: by default a lone sweep's own.
    """
    start = output or (sources[0] if len(sources) == 1 and is_sweep(sources[0]) else Path())
    folders = list(filter(is_sweep, _distinct(sources)))
    others = [each for each in sources if not is_sweep(each)]
    tables = _distinct(filter(_is_table, others))
    logs = _distinct(log for each in others if not _is_table(each) for log in _logs_in(each))
    found: list[Result] = []
    sweeps = []
    for folder in folders:
        index = read_index(folder).relabelled([(x.clip, x.condition) for x in found])
        sweeps.append(_with_warnings(results_of(index, folder, start)))
        found += _without_clashes(sweeps[-1].all, found, folder.resolve().name)
    if logs:
        clips = list(dict.fromkeys(each.clip for each in found))
        logged = [replace(each, clip=_same_clip(each.clip, clips)) for each in read_logs(logs)]
        found += _without_clashes(logged, found, "logs") if sweeps else join_conditions(logged)
    for table in tables:
        rows = read_curves(table, {name for each in found for name in each.own_metrics})
        found += placed(rows, found, table)

    methods = list(dict.fromkeys(each.method for each in found))
    if anchor is not None and anchor not in methods:
        raise HmrcError(f"--anchor {anchor}: no curve has that name. {suggestion(anchor, methods)}")
    anchors = (
        [anchor]
        if anchor
        else [*(name for x in sweeps for name in x.anchors), *USUAL_ANCHORS, *methods]
    )
    commands = [command for sweep in sweeps for command in sweep.commands]
    if anchor or [source.resolve() for source in sources] != [start.resolve()]:
        paths = [relative_path(source, start) for source in sources]
        option = ["--anchor", anchor] if anchor else []
        commands.append(shlex.join(["hmrc", "report", *paths, *option, "-o", "."]))
    return Results(
        sets=_curve_sets(found),
        failures=[failure for sweep in sweeps for failure in sweep.failures],
        title=" · ".join(dict.fromkeys(sweep.title for sweep in sweeps if sweep.title)),
        anchors=[name for name in anchors if name in methods],
        commands=list(dict.fromkeys(filter(None, commands))),
        input_files=[file for sweep in sweeps for file in sweep.input_files],
        notes=[*_encoder_notes(found), *[RATE_NOTE] * bool(logs), *[_TABLE_NOTE] * bool(tables)],
        claims=[claim for sweep in sweeps for claim in sweep.claims],
        expectations=[bounds for sweep in sweeps for bounds in sweep.expectations],
    )


def results_of(index: Index, folder: Path, start: Path = Path()) -> Results:
    found = [entry.result(folder) for entry in index.entries]
    # An experiment file replaces the curves before it, so its command has to come first.
    entries = sorted(index.entries, key=lambda entry: entry.experiment is None)
    runs = {(entry.working_folder, entry.command): entry for entry in entries}
    copies = {Path(*Path(x).parts[:2]) for x, _ in runs if x and x.startswith(INPUTS)}
    kept = sorted(file for copy in copies for file in (folder / copy).rglob("*") if file.is_file())
    return Results(
        sets=_curve_sets([each for each in found if each.summary]),
        failures=[each for each in found if each.error],
        title=index.title,
        anchors=index.anchors,
        commands=[entry.command_from(start, folder) for entry in runs.values()],
        input_files=[relative_path(file, start) for file in kept if file.suffix != ".pyc"],
        claims=index.claims,
        expectations=index.expectations,
    )


def is_sweep(path: Path) -> bool:
    return (path / INDEX_NAME).is_file()


def _encoder_notes(results: list[Result]) -> list[str]:
    """The settings of the curves that FFmpeg has coded."""
    notes = (
        f"{each.method}: {made['encoder']}, {', '.join(map('='.join, made['parameters'].items()))}"
        ", on one thread."
        for each in results
        if "command" in (made := each.provenance)
    )
    where = "results.json has each FFmpeg command, with the options for the picture structure."
    return [*lines, where] if (lines := list(dict.fromkeys(notes))) else []


def _with_warnings(sweep: Results) -> Results:
    """Add the warnings that format 1 did not store, to each claim whose value is unchanged."""

    def again(stored: Named) -> Named:
        fresh = measured(stored, sweep) if stored.measured is not None else stored
        return fresh if fresh.measured == stored.measured else stored

    claims, bounds = list(map(again, sweep.claims)), list(map(again, sweep.expectations))
    return replace(sweep, claims=claims, expectations=bounds)


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.is_dir()


def _logs_in(source: Path) -> list[Path]:
    if logs := sorted(source.rglob("*.log")) if source.is_dir() else [source]:
        return logs
    raise HmrcError(f"{source}: holds neither a sweep ({INDEX_NAME}) nor any .log file")


def _distinct(paths: Iterable[Path]) -> list[Path]:
    return list({path.resolve(): path for path in paths}.values())


def _same_clip(logged: ClipInfo, swept: list[ClipInfo]) -> ClipInfo:
    """The sweep's clip that a log is of, as far as a log can tell; else the log's own."""

    def traits(clip: ClipInfo) -> tuple[object, ...]:
        name = bare_name(clip.label).casefold()
        return name, clip.width, clip.height, clip.fps, clip.frames, clip.views

    alike = [clip for clip in swept if traits(clip) == traits(logged) and not logged.note]
    return alike[0] if len(alike) == 1 else logged


def _set_key(result: Result) -> tuple[object, ...]:
    """Equal for the results of one CurveSet. It ignores the class, which sweeps may set freely."""
    clip = result.clip
    return replace(clip, clip_class=None, note="" if clip.key else clip.note), result.condition


def _without_clashes(new: list[Result], earlier: list[Result], source: str) -> list[Result]:
    """Drop repeats of earlier results; rename a method whose name stands for something else."""

    def place(result: Result) -> tuple[object, ...]:
        return _set_key(result), result.method, result.setting

    def key(result: Result) -> object:
        return result.stored.folder.name if result.stored else id(result)

    taken = {place(result): key(result) for result in earlier}
    clashing = {each.method for each in new if taken.get(place(each), key(each)) != key(each)}
    used = {result.method for result in earlier + new}
    names = {method: _unused(f"{method} ({source})", used) for method in clashing}
    renamed = [replace(each, method=names.get(each.method, each.method)) for each in new]
    return [result for result in renamed if place(result) not in taken]


def _unused(name: str, used: set[str]) -> str:
    numbered = (f"{name} #{number}" for number in range(2, len(used) + 3))
    return name if name not in used else next(each for each in numbered if each not in used)


def _curve_sets(results: list[Result]) -> list[CurveSet]:
    batches: defaultdict[tuple[object, ...], list[Result]] = defaultdict(list)
    for result in results:
        batches[_set_key(result)].append(result)
    labels: defaultdict[str, set[str]] = defaultdict(set)
    sets = []
    for batch in batches.values():
        clip, condition = batch[0].clip, batch[0].condition
        if clip.label in labels[condition]:  # other pictures under the same name
            label = _unused(
                f"{clip.label} ({clip.frames} frames at {clip.fps:.4g}/s)", labels[condition]
            )
            clip = replace(clip, label=label)
        labels[condition].add(clip.label)
        curves: dict[str, list[Result]] = {result.method: [] for result in batch}
        for result in sorted(batch, key=lambda each: -each.summary["kbps"]):
            curves[result.method].append(replace(result, clip=clip))
        sets.append(CurveSet(clip, condition, curves))
    return sets
