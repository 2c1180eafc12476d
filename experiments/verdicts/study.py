"""A paper's experiment file, rewritten for the clips that are at hand."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from make_clips import make_clips, write_y4m
from papers import Paper
from prepare_clips import changes, open_start, prepared

from hmrc.errors import HmrcError
from hmrc.sweeps.experiment.sequences import find_clip
from hmrc.units import parse_bitrate
from hmrc.video import InputOptions
from hmrc.video.raw import SUFFIXES as RAW_SUFFIXES

Entry = dict[str, Any]  # a mapping of an experiment file

EXPERIMENTS = Path(__file__).parents[1] / "full"


@dataclass
class Study:
    paper: Paper
    folder: Path | None  # of the user's clips
    out: Path
    _opened: dict[str, tuple[Entry, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        text = (EXPERIMENTS / f"{self.paper.method}.yaml").read_text(encoding="utf-8")
        self.document: Entry = yaml.safe_load(text)
        self.sequences = {clip["name"]: clip for part in self._parts() for clip in part["clips"]}
        self._files = {
            name: files
            for name, clip in self.sequences.items()
            if (files := self._find(clip.get("views", [name])))
        }
        self.missing = [name for name in self.sequences if name not in self._files]

    def file_names(self, name: str) -> str:
        """What to call a sequence's files."""
        return f"{name}_view0 to 2" if "views" in self.sequences[name] else name

    def write(self) -> Path:
        """Prepares the clips. Stand-ins take the settings of the paper's first sequence."""
        stand_ins = {} if self._files else self._stand_ins()
        parts = []
        for part in self._parts():
            clips = [x for x in part["clips"] if x["name"] in self._files]
            if all(x.get("presets") != part.get("presets") for x in parts):  # once per condition
                left_out = () if "qp" in part else self.paper.too_smooth
                clips += [part["clips"][0] | {"name": x} for x in stand_ins if x not in left_out]
            if clips:
                files = self._files | stand_ins
                parts.append(part | {"clips": [self._at_hand(x, files[x["name"]]) for x in clips]})
        clips = [clip for part in parts for clip in part["clips"]]
        present = {None, *(clip.get(key) for clip in clips for key in ("name", "class"))}
        claims = [x for x in self.document["claims"] if {x.get("clip"), x.get("class")} <= present]
        if stand_ins.keys() & self.paper.too_smooth:  # then a claim is about all the rates that ran
            claims = [{key: x[key] for key in x if key != "condition"} for x in claims]
        document = {key: value for key, value in self.document.items() if key != "clips"}
        file = self.out / f"{self.paper.method}.yaml"
        text = yaml.safe_dump(document | {"parts": parts, "claims": claims}, sort_keys=False)
        file.write_text(text, encoding="utf-8")
        return file

    def _parts(self) -> Iterator[Entry]:
        return ({"clips": self.document.get("clips")} | part for part in self.document["parts"])

    def _find(self, views: Sequence[str]) -> list[Path] | None:
        """All views must be in one folder. Subfolders come first, as they can be told apart."""
        if self.folder is not None:
            for folder in [*sorted(filter(Path.is_dir, self.folder.iterdir())), self.folder]:
                with suppress(HmrcError):
                    return [find_clip(view, None, [folder]) for view in views]
        return None

    def _stand_ins(self) -> dict[str, list[Path]]:
        if found := {x: files for x in self.paper.stand_ins if (files := self._find([x]))}:
            return found
        if not (folder := self.out / "packaged").joinpath("carphone.y4m").exists():
            folder.mkdir(exist_ok=True)
            with TemporaryDirectory() as scratch:
                make_clips(folder, Path(scratch))
        views = self.paper.packaged
        return {views[0].removesuffix("_view0"): [folder / f"{view}.y4m" for view in views]}

    def _at_hand(self, sequence: Entry, files: Sequence[Path]) -> Entry:
        """The entry for those files. A rate keeps its bits per pixel."""
        if sequence["name"] not in self._opened:
            self._opened[sequence["name"]] = self._open(sequence, files)
        own, pixels = self._opened[sequence["name"]]
        entry = {key: x for key, x in sequence.items() if key not in ("size", "views")} | own
        if "bitrate" in entry:
            width, height = size_of(sequence)
            rates_bps = (
                parse_bitrate(rate) * pixels / (width * height) for rate in entry["bitrate"]
            )
            entry["bitrate"] = [f"{round(bps) / 1000}k" for bps in rates_bps]
        return entry

    def _open(self, sequence: Entry, files: Sequence[Path]) -> tuple[Entry, int]:
        """The keys that name the prepared files, and the pixels of a picture."""
        frames, needs_hdr = self.document.get("frames"), "hdr" in sequence
        is_raw = files[0].suffix.lower() in RAW_SUFFIXES
        needs_size = is_raw and not re.search("_[0-9]+x[0-9]+", files[0].stem)
        options = InputOptions(
            size=size_of(sequence) if needs_size else None,
            fps=Fraction(sequence["fps"]),
            pix_fmt=sequence.get("pix_fmt") if is_raw else None,
            frames=frames or 1,
        )
        with TemporaryDirectory(dir=self.out) as scratch:
            clip = open_start(files[0], options, Path(scratch))
            names = [str(file.absolute()) for file in files]
            own = {"views": names} if len(files) > 1 else {"file": names[0]}
            own_size = {"size": sequence["size"]} if needs_size else {}
            if not (frames and (made := changes(clip, frames, needs_hdr))):
                return own | own_size, clip.format.pixels
            name = f"clips/{sequence['name']}_{frames}_{clip.digest[:8]}.y4m"
            if not (self.out / name).exists():
                (self.out / name).parent.mkdir(exist_ok=True)
                write_y4m(self.out / name, clip, prepared(clip, frames, needs_hdr))
            return {"file": name, "note": ", ".join(made)}, clip.format.pixels


def size_of(sequence: Entry) -> tuple[int, int]:
    width, height = map(int, sequence["size"].split("x"))
    return width, height
