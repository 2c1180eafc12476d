"""The class that a rate control derives from, and the job that it is given."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators.messages import Ctu, Decision, Outcome, Picture
from hmrc.allocators.planned import PlannedPicture
from hmrc.errors import HmrcError
from hmrc.units import MAX_BITS
from hmrc.video import Clip
from hmrc.video.format import Frame, VideoFormat
from hmrc.video.roi import Roi

CodedPictures = list[tuple[Picture, Outcome]]  # view after view, each in coding order
Note = float | int | str
# Given a plan for each segment and a question, it has each segment pre-analysed side by side.
PreAnalysis = Callable[[Sequence[object], object], list[Any]]


@dataclass(frozen=True)
class Buffer:
    """A decoder's buffer (CPB, VBV), filled at `max_rate_bps` from its `initial_fullness`."""

    max_rate_bps: int
    size_bits: int
    initial_fullness: ClassVar[float] = 0.9

    @classmethod
    def lasting(cls, seconds: float, max_rate_bps: int) -> "Buffer":
        return cls(max_rate_bps, min(max(round(seconds * max_rate_bps), 1), MAX_BITS))


class Trials(Protocol):
    def __call__(
        self, controls: Sequence["int | Allocator"], *, fast: bool = False
    ) -> list[CodedPictures]:
        """Code the clip once per control, in parallel. An int is a fixed QP, and is cached.

        `fast` codes as `--speed draft` does: several times quicker, for a few per cent more bits.
        """


@dataclass
class SourceAccess:
    """What an allocator has read. The flags are set but never cleared, so threads need no lock."""

    newest_frame: int = 0  # the latest that the encoder has reached
    has_seen_future: bool = False  # any frame after that
    has_seen_roi: bool = False

    def note_read(self, frame: int) -> None:
        if frame > self.newest_frame:
            self.has_seen_future = True


@dataclass(frozen=True)
class Job:
    """The encode that an allocator is to control."""

    _views: Sequence[Clip]
    bitrate_bps: int  # of all views together; 0 at a CRF or QP; over a channel, its first capacity
    buffer: Buffer | None
    gop_size: int  # in a planned structure, the longest
    intra_period: int | None  # the same; None when only the first picture is intra
    ctu_size: int
    min_qp: int  # 0 at 8 bits, and 6 less for each further bit
    trials: Trials
    _outline: Callable[[], list[Picture]]
    _source_access: SourceAccess = dataclasses.field(default_factory=SourceAccess)
    _roi: Roi | None = None
    crf: float | None = None  # a quality on the scale of QP, in place of a rate
    max_delay_s: float | None = None  # over a channel: from capture until a picture has left
    qp: int | None = None  # the base QP of the proposals, in place of a rate
    # These four say what `plan_structure` is asked for.
    preset: str | None = None  # None under a user's configuration
    keyframes: tuple[int, ...] = ()  # the frames of --keyframes, if it is given
    key_interval: int | None = None  # if not, the longest distance between key frames
    closed_gop: bool = False
    first_frame: int = 0  # in a segment, the whole clip's number for the job's frame 0
    _segment_plan: Any = None  # from `_plan_for_segments`
    _is_planned: bool = False  # whether the structure is another than the preset's GOP table gives

    @property
    def format(self) -> VideoFormat:
        return self._views[0].format

    @property
    def view_count(self) -> int:
        return len(self._views)

    @property
    def frame_count(self) -> int:
        return self._views[0].frame_count

    @property
    def total_bits(self) -> float:
        return float(self.bitrate_bps * self.frame_count / self.format.fps)

    @property
    def ctu_grid(self) -> tuple[int, int]:
        """Rows and columns of CTUs."""
        return -(-self.format.height // self.ctu_size), -(-self.format.width // self.ctu_size)

    @cached_property
    def ctu_pixels(self) -> NDArray[np.int64]:
        """Luma samples of each CTU, in raster order."""
        heights, widths = (
            np.minimum(self.ctu_size, length - np.arange(0, length, self.ctu_size))
            for length in (self.format.height, self.format.width)
        )
        return np.outer(heights, widths).ravel()

    @cached_property
    def outline(self) -> list[Picture]:
        """Every picture in the order of coding, from a run of HM on tiny blank pictures.

        Types, levels and references are those to come; the proposal is the preset's at QP 32.
        """
        return self._outline()

    def source(self, frame: int, view: int = 0) -> Frame:
        """Any thread may call this, and `roi`."""
        self._source_access.note_read(frame)
        return self._views[view].frame(frame)

    def _whole_clip(self) -> Clip:
        self._source_access.note_read(self.frame_count - 1)
        return self._views[0]

    def roi(self, frame: int) -> NDArray[np.float32] | None:
        """The weight of each luma sample's distortion, if there is a region of interest."""
        if self._roi is None:
            return None
        self._source_access.has_seen_roi = True
        self._source_access.note_read(0 if self._roi.is_still else frame)
        return self._roi.weights(frame)


@dataclass_transform(kw_only_default=True, eq_default=False)
class Allocator:
    """A rate control. Annotated class attributes are its parameters; every hook is optional.

    Parameters may be bool, int, float, str, Path or a Literal, and optional. Keep state in
    attributes that `plan` sets. Raise `HmrcError` to refuse a job with a plain message.
    """

    proposer: ClassVar[Literal["hm16", "hm18"]] = "hm16"
    follows_crf: ClassVar[bool] = False  # whether it can code at `Job.crf`, with no rate
    follows_qp: ClassVar[bool] = False  # whether it can start from the preset's QPs at `Job.qp`
    # `plan` may still set these four.
    needs_reconstruction = False
    needs_details = False  # for `Outcome.details`
    uses_slice_offsets = False  # for chroma QP and deblocking offsets: a few bits per picture
    uses_temporal_filter = True  # if the preset has it; False saves its time

    _plans_segments: ClassVar[bool] = False
    _warned_miss_percent = 10  # an encode that misses its rate by more says so

    job: Job  # set before `plan_structure`, and again before `plan`
    _notes: dict[str, Note]
    _try_out: Callable[[Iterable[Decision]], list[Outcome]]  # there during `decide_picture`

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        dataclasses.dataclass(kw_only=True, eq=False)(cls)

    def __getstate__(self) -> dict[str, Any]:
        """A copy does not take the last encode along."""
        return {name: value for name, value in vars(self).items() if name != "job"}

    def qp_block_size(self) -> int | None:
        """Side of the blocks with a QP each, if less than a CTU's. It is asked after `plan`."""
        return None

    def plan_structure(self, job: Job) -> Iterable[PlannedPicture] | None:
        """Every frame's type and references, in coding order. None keeps the preset's.

        It is called before `plan`, and its `job.outline` is still the preset's. All views get the
        same structure.
        """
        return None

    def plan_segments(self, job: Job, segments: Sequence[range]) -> Sequence[float] | None:
        """Under --segment, each one's share of the bits, in any unit. None goes by their frames.

        It is called once, with the whole clip's job, and may refuse by raising `HmrcError`. A new
        instance then codes each segment as a clip of its own.
        """
        return None

    def plan(self, job: Job) -> None:
        """Called once, before anything is coded."""

    def decide_picture(self, picture: Picture) -> Decision:
        return None

    def while_coding(self, picture: Picture) -> None:
        """Called once HM has the picture's decision. Work done here runs beside HM's."""

    def decide_ctu(self, ctu: Ctu) -> Decision:
        return None

    def learn_ctu(self, ctu: Ctu, outcome: Outcome) -> None:
        """Called after each CTU, before the next is decided."""

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        """Called after each picture, before the next is decided."""

    def results(self) -> Mapping[str, Note]:
        """Figures of the method's own, added to the encode's results."""
        return {}

    def try_out(self, decisions: Iterable[Decision]) -> list[Outcome]:
        """In `decide_picture`: really code the picture under each decision, and forget it.

        No hook is called for a trial, so its CTUs follow the decision's map or HM's proposals.
        """
        if "_try_out" not in vars(self):
            raise HmrcError(f"{type(self).__name__}: try_out works only inside decide_picture")
        return self._try_out(decisions)

    def _plan_for_segments(
        self, job: Job, segments: Sequence[range], shares: Sequence[float | None], ask: PreAnalysis
    ) -> Sequence[object]:
        """With `_plans_segments`: a plan for each segment, which comes back in that one's job.

        Such a job has the whole clip's frames and rate, and the outline of the segment alone.
        """
        raise NotImplementedError

    def _pre_analyse(self, job: Job, question: Any) -> object:
        """In a worker, for `_plan_for_segments`. The answer must be fit for JSON."""
        raise NotImplementedError

    def _move_crf(self, crf: float) -> float:
        """Between pictures, under --target. Returns the CRF that it follows from now on."""
        assert self.job.crf is not None
        return self.job.crf

    def _pixel_bytes(self, job: Job) -> float:
        """The most memory that it holds, over the pixels of one picture."""
        return 0

    def _download(self) -> None:
        """A sweep calls this before it forks: on macOS, a download after that can crash."""

    def note(self, **values: Note) -> None:
        """Add columns to the trace, for the picture or CTU in hand.

        A picture's `target_bits` is what the report compares its size with. Numbers noted for
        CTUs become maps in the report.
        """
        vars(self).setdefault("_notes", {}).update(values)


def take_notes(allocator: Allocator) -> dict[str, Note]:
    notes: dict[str, Note] = vars(allocator).pop("_notes", {})
    return notes
