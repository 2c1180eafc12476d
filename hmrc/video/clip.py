"""The frames that a user selected from an input."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.units import counted
from hmrc.video.format import Colour, Frame, Hdr, VideoFormat
from hmrc.video.packed import PackedFrames


@dataclass(frozen=True)
class InputOptions:
    """`size` and `pix_fmt` describe a raw file; any other input is converted to `pix_fmt`."""

    size: tuple[int, int] | None = None
    fps: Fraction | None = None
    pix_fmt: str | None = None
    hdr: Hdr | None = None
    frames: int | None = None
    skip: int = 0
    rgb_like: Colour | None = None  # RGB input is converted with this matrix and range
    plane_order: tuple[int, int, int] = (0, 1, 2)  # the input's planes, as they are to be coded
    planar_rgb_depth: int | None = None  # if a raw .rgb file is planar; 0 leaves it to the name
    stays_packed: bool = False  # whether a raw copy of the whole clip is to be avoided

    @property
    def end(self) -> int | None:
        """The number of frames to read, the skipped ones included; None for all."""
        return None if self.frames is None else self.skip + self.frames

    def count_selected(self, available: int, source: Path) -> int:
        """How many of the input's frames are selected; refuses a selection past its end."""
        if not available:
            raise HmrcError(f"{source}: has no frames")
        has = f"{source}: has {counted(available, 'frame')}"
        if self.skip >= available:
            raise HmrcError(f"{has}, so --skip {self.skip} leaves none")
        if self.end is not None and self.end > available:
            after = f" after --skip {self.skip}" if self.skip else ""
            raise HmrcError(f"{has}, too few for --frames {self.frames}{after}")
        return (self.end or available) - self.skip


@dataclass(frozen=True)
class Clip:
    """A run of frames in `path`, a planar file with no header, as HM reads it.

    If the clip is `packed`, that file has only the frames `unpacked`, and HM can read only those.
    """

    name: str
    source: Path
    path: Path
    first_frame: int
    frame_count: int
    format: VideoFormat
    digest: str  # SHA-256 of the selected frames' samples
    other_tracks: tuple[str, ...] = ()  # what else the file has: "audio", "subtitle"
    lost_metadata: tuple[str, ...] = ()  # what it says that no stream of hmrc's carries
    skipped: int | None = None  # the source's frames before these; None if all were selected
    packed: PackedFrames | None = None
    unpacked: range = range(0)

    def __len__(self) -> int:
        return self.frame_count

    def __iter__(self) -> Iterator[Frame]:
        return map(self.frame, range(self.frame_count))

    def stretch(self, skip: int, frame_count: int) -> "Clip":
        """A part of this clip. It keeps the whole clip's digest."""
        first_frame, part = self.first_frame + skip, self
        if first_frame in self.unpacked and first_frame + frame_count <= self.unpacked.stop:
            first_frame -= self.unpacked.start
            part = replace(self, packed=None, unpacked=range(0))
        elif frame_count == self.frame_count:
            return self
        skipped = (self.skipped or 0) + skip
        return replace(part, first_frame=first_frame, frame_count=frame_count, skipped=skipped)

    def blank(self, format: VideoFormat) -> "Clip":
        """As many black frames, for HM to read."""
        return replace(
            self,
            path=Path("/dev/zero"),
            first_frame=0,
            format=format,
            packed=None,
            unpacked=range(0),
        )

    def with_unpacked(self, frames: range, folder: Path) -> "Clip":
        """The same clip, with a raw copy of those frames in `folder` unless it has one."""
        frames = range(self.first_frame + frames.start, self.first_frame + frames.stop)
        if not self.packed or (frames.start in self.unpacked and frames[-1] in self.unpacked):
            return self
        with (path := folder / "source.yuv").open("wb") as file:
            file.writelines(self.packed.read_range(frames))
        return replace(self, path=path, unpacked=frames)

    def frame(self, index: int) -> Frame:
        """Read a frame; its planes are read-only."""
        if not 0 <= index < self.frame_count:
            raise IndexError(f"{self.name} has frames 0 to {self.frame_count - 1}, not {index}")
        size, place = self.format.frame_bytes, self.first_frame + index
        if self.packed and place not in self.unpacked:
            return self.format.unpack(self.packed.read(place))
        with self.path.open("rb") as file:
            file.seek((place - self.unpacked.start) * size)
            samples = file.read(size)
        if len(samples) < size:
            raise HmrcError(f"{self.path}: has become shorter since it was opened")
        return self.format.unpack(samples)
