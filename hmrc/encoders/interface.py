"""The contract between hmrc and anything that codes pictures."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from hmrc.allocators import Bits, Ctu, Outcome, Picture
from hmrc.encoders.coding import Coding
from hmrc.encoders.request import Request, SequenceParameters

CtuMaps = Mapping[str, Sequence[float]]  # by name, a value for each CTU in raster order


class Ability(Flag):
    """What an encoder can do besides coding one view with its own rate control."""

    DECISIONS = auto()  # it waits for a decision at each picture and CTU: see `LiveSession`
    FORK = auto()  # its session can try decisions out, and branch
    PICTURE_QPS = auto()  # it follows a QP for each picture, all given beforehand
    VIEWS = auto()  # it codes several views into one stream
    STRUCTURE = auto()  # it follows `Request.structure`
    OWN_STRUCTURE = auto()  # it fills any intra period, open or closed, in its own way
    SEGMENTS = auto()  # it codes `Request.segment` so that the segments' streams can be joined
    CRF = auto()  # it can aim at a quality


class CodedPicture(NamedTuple):
    view: int
    frame: int
    type: str
    bits: int
    target_bits: float | None
    qp: int
    references: tuple[int, ...] | None = None  # frames; its own stands for the base view's


class CodedFiles(NamedTuple):
    stream: Path
    recons: Sequence[Path]  # each view's reconstruction, if the encoder writes one
    # View after view, in coding order. A live session has reported each already, and lists none.
    pictures: Sequence[CodedPicture] = ()


class Quantizers(NamedTuple):
    """One QP and λ, or one of each for every block of a CTU."""

    qps: list[int]
    lambdas: list[float]


@dataclass(frozen=True)
class ValidDecision:
    """A `Decision` that has been checked against the request. The default accepts the proposal."""

    choice: Bits | Quantizers | None = None
    tuning: Mapping[str, float] = field(default_factory=dict)
    ctus: list["ValidDecision"] = field(default_factory=list)  # if a map has decided them all
    source_change: bytes = b""  # what is added to each sample, as int16


class Session:
    """An encoder's work on one request. Unless it is live, all is coded when it is opened."""

    def __init__(self, files: CodedFiles) -> None:
        self._files = files

    def files(self) -> CodedFiles:
        """They are whole once the last picture is coded."""
        return self._files

    def close(self) -> None:
        """Stop the encoder, if it is still running."""


class LiveSession(Session, ABC):
    """The session of an encoder with `Ability.DECISIONS`.

    For each picture, call `next_picture` and `decide_picture`. Then call `next_ctu` and `code_ctu`
    in turn, until `next_ctu` gives the picture's outcome. Or call `finish_picture` in their place.
    """

    cpu_seconds: float  # the encoder's, so far
    unreaped_cpu_seconds: float  # the part of it that `os.times` does not count yet

    @abstractmethod
    def next_picture(self) -> Picture | None:
        """The next in coding order, view after view. None after the last."""

    @abstractmethod
    def decide_picture(self, decision: ValidDecision, waits_at_ctus: bool) -> None:
        """Unless the encoder `waits_at_ctus`, it follows `decision.ctus` or its own proposals."""

    @abstractmethod
    def next_ctu(self, picture: Picture) -> Ctu | Outcome: ...

    @abstractmethod
    def code_ctu(self, decision: ValidDecision) -> Outcome: ...

    @abstractmethod
    def finish_picture(self) -> tuple[Outcome, CtuMaps]:
        """If the encoder does not wait at CTUs: the outcome, and the "bits" and "qp" of each."""

    @abstractmethod
    def try_out(self, decisions: Iterable[ValidDecision]) -> list[Outcome]:
        """With `Ability.FORK`: code the next picture under each decision, and forget it."""

    @abstractmethod
    def branch(self, folder: Path) -> "LiveSession":
        """With `Ability.FORK`: a copy that goes on by itself, with its files in `folder`."""


class Encoder(ABC):
    """Callers ask about its `abilities`, and never which encoder it is."""

    abilities: ClassVar[Ability]
    suffix: ClassVar[str] = ".hevc"  # of its streams

    def __str__(self) -> str:
        """What messages call it."""
        return type(self).__name__.lower()

    @property
    def follows_methods(self) -> bool:
        """Whether an allocator can steer it. If not, it runs its own rate control."""
        return bool(self.abilities & (Ability.DECISIONS | Ability.PICTURE_QPS))

    @abstractmethod
    def sequence(self, request: Request) -> SequenceParameters:
        """Raises `HmrcError` if it cannot code the request."""

    @abstractmethod
    def identity(self, request: Request) -> dict[str, Any]:
        """Its part of the provenance and of the cache key: its version, and what it is told."""

    @abstractmethod
    def code_files(self) -> list[Path]:
        """Its own source in hmrc, which is part of the cache key."""

    @abstractmethod
    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> Session:
        """Code into `folder`. If this process is killed, the encoder may remove `scratch`."""

    def check(self, request: Request, folder: Path) -> None:
        """Let the encoder itself refuse the settings, before any time goes into planning."""
        return

    def build(self) -> str | None:
        """Compile what it needs, unless that is done already. Returns the build's name."""
        return None

    def relative_time(self, coding: Coding) -> float:
        """A guess of its CPU time, as a share of HM's at exact speed."""
        return 1

    def setting_warnings(self, request: Request) -> list[str]:
        """About settings that it changes or ignores."""
        return []

    def check_level(self, request: Request, stream: Path, may_mend: bool) -> list[str]:
        """Warnings if the stream breaks its level. One that hmrc chose may be rewritten instead."""
        return []
