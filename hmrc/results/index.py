"""`sweep.json`: which of a folder's encodes its report covers, and under which names."""

import json
import shlex
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from hmrc.cache.keys import with_relative_paths
from hmrc.errors import HmrcError
from hmrc.files import digest_of, file_lock, relative_path, write_text
from hmrc.results.claims import Claim, Expectation
from hmrc.results.model import ClipInfo, Point, Result
from hmrc.results.stored import StoredEncode

FORMAT = 4  # up to 3, the paths in an entry's `metrics` and `roi` were absolute
INDEX_NAME = "sweep.json"
INPUTS = "inputs"  # has a folder for each version of the files that a command names


@dataclass(kw_only=True)
class Entry(Point):
    key: str | None = None  # names the encode's folder, once there is one
    # Paths in these two lead from the sweep's folder, so that it can move together with them.
    metrics: dict[str, str] = field(default_factory=dict)  # by request: its file in that folder
    roi: str | None = None  # the file of the region that `metrics` has a PSNR in
    basis: str = ""  # digest of what comparable curves share: pictures, settings, code, targets
    experiment: str | None = None  # the name of the file that listed it
    command: str = ""
    working_folder: str | None = None  # the command's, from the sweep's; unknown up to format 3

    @property
    def id(self) -> tuple[object, ...]:
        target_bps = self.target_bps if self.qp is None else None
        return self.place, self.method, self.qp, target_bps, self.crf, self.max_delay_s

    def command_from(self, start: Path, folder: Path) -> str:
        """The shell line that makes it again from `start`. `folder` is the sweep's."""
        if self.working_folder is None:
            return self.command and f"{self.command}  # from the folder where it first ran"
        way = relative_path((folder / self.working_folder).resolve(), start)
        if way == "." or self.command.startswith("#"):
            return self.command
        return f"(cd {shlex.quote('./' * way.startswith('-') + way)} && {self.command})"

    def result(self, folder: Path) -> Result:
        point = {name: getattr(self, name) for name in Point.__annotations__}
        stored = StoredEncode.at(folder, self.key or "")
        if self.key is None or not (stored.folder / "result.json").is_file():
            return replace(Result(**point), error=self.error or "has not been coded yet")
        summary = stored.head["summary"]
        for name in self.metrics.values():
            summary |= stored.read(name) if (stored.folder / name).is_file() else {}
        return Result(
            **point,
            summary=summary,
            provenance=stored.head["provenance"],
            warnings=tuple(stored.head.get("warnings", ())),
            pictures=stored.pictures,
            stored=stored,
        )


@dataclass
class Index:
    title: str = ""
    anchors: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    expectations: list[Expectation] = field(default_factory=list)

    def relabelled(self, clips: Collection[tuple[ClipInfo, str]]) -> "Index":
        """Take on the labels of these clips and conditions, where a clip has been renamed since."""
        old = {entry.place: entry.clip for entry in self.entries}
        new = {(clip.label, condition): clip for clip, condition in clips}
        vanished = {(x.content, place[1]): place for place, x in old.items() if place not in new}
        labels = {
            vanished.get((clip.content, condition)): label
            for (label, condition), clip in new.items()
            if (label, condition) not in old
        }
        entries = [
            replace(x, clip=replace(x.clip, label=labels[x.place])) if x.place in labels else x
            for x in self.entries
        ]
        return replace(self, entries=entries)

    def merged_with(self, new: "Index") -> "Index":
        """The index after a new sweep into the same folder.

        A sweep from flags adds to the earlier curves that are comparable with its own. An
        experiment file replaces them.
        """
        new_by_place = {entry.place: entry for entry in new.entries}
        files = {entry.experiment for entry in new.entries} - {None}
        figures = new if files else self
        listed = {(entry.place, entry.method) for entry in new.entries}
        entries = {}
        for old in self.relabelled([(x.clip, x.condition) for x in new.entries]).entries:
            newer = new_by_place.get(old.place)
            if newer and newer.basis != old.basis:  # the old entry and its claims are out of date
                figures = new if old.experiment else figures
            elif not (newer and newer.experiment) and old.experiment not in files:
                entries[old.id] = old
        fresh = {entry.id: entry for entry in new.entries}
        # A curve that is listed again has only the points that it is given now.
        kept = {k: x for k, x in entries.items() if k in fresh or (x.place, x.method) not in listed}
        return replace(
            figures,
            title=new.title or self.title,
            anchors=new.anchors or self.anchors,
            entries=list((kept | fresh).values()),
        )


def index_lock(folder: Path) -> AbstractContextManager[object]:
    """Held to change the index, and to write a report of it."""
    return file_lock(folder / f".{INDEX_NAME}.lease")


def read_index(folder: Path) -> Index:
    """Returns an empty index if the folder has none."""
    path = folder / INDEX_NAME
    try:
        data = json.loads(path.read_bytes())
        if data["format"] > FORMAT:
            raise HmrcError(f"{path}: is in format {data['format']}, from a newer hmrc; upgrade")
        if data["format"] == 1:
            data["entries"] = _rows_of_format_1(data["groups"])
            data["anchors"] = [data["anchor"]] if data["anchor"] else []
        return Index(
            title=data["title"],
            anchors=data["anchors"],
            entries=[Entry(**row | {"clip": ClipInfo(**row["clip"])}) for row in data["entries"]],
            claims=[Claim(**claim) for claim in data["claims"]],
            expectations=[Expectation(**bounds) for bounds in data["expectations"]],
        )
    except (FileNotFoundError, NotADirectoryError):
        return Index()
    except OSError as error:
        raise HmrcError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, KeyError, TypeError) as error:
        raise HmrcError(
            f"{path}: is damaged ({error}). Delete it and run the sweep again: the encodes are kept"
        ) from error


def write_index(folder: Path, index: Index) -> None:
    data: dict[str, Any] = {"format": FORMAT, **asdict(index)}
    for entry in data["entries"]:
        entry["error"] = entry["error"] and with_relative_paths(entry["error"], Path())
    write_text(folder / INDEX_NAME, json.dumps(data, indent=1))


def _rows_of_format_1(groups: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Format 1 nested points in curves in groups, and named a metric's file by its request."""
    for group in groups:
        group["metrics"] = {each: f"metric-{digest_of(each)}.json" for each in group["metrics"]}
        for curve in group.pop("curves"):
            yield from [group | curve | point for point in curve.pop("points")]
