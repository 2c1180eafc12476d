"""A worker's part: a segment's pre-analysis, or its encode. Each is stored when it is whole."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from hmrc.allocators import Allocator
from hmrc.allocators.parameters import parameter_values
from hmrc.allocators.registry import BUILT_IN, Method, allocator_errors
from hmrc.cache.reads import BaseFolders, ReadRecorder, named_files
from hmrc.cache.store import Cache
from hmrc.encoders import Encoder, Features, LiveSession, Request, Segment
from hmrc.encoding.passes import EncodePass, pass_for
from hmrc.encoding.pipeline import process_cpu_seconds
from hmrc.encoding.planning import job_of, plan
from hmrc.encoding.provenance import cache_key, describe
from hmrc.encoding.segments import stored
from hmrc.encoding.segments.recording import Kept, SegmentRecorder
from hmrc.encoding.segments.shares import hides_last, with_share, without_last
from hmrc.encoding.segments.stored import KeyPicture
from hmrc.encoding.settings import Bitrate, FixedQp, Goal
from hmrc.encoding.stepping.stepper import Exchange, Stepper
from hmrc.errors import HmrcError, collected_warnings
from hmrc.execution.user_code import PackedCode
from hmrc.files import digest_of, temporary_folder
from hmrc.video import ffmpeg_process

Send = Callable[..., None]


@dataclass(frozen=True)
class SplitEncode:
    """What all the tasks of one encode share."""

    request: Request  # for the whole clip, with its structure
    control: FixedQp | Goal  # its method is a placeholder
    method: PackedCode[Method] | None
    encoder: Encoder
    segments: Sequence[Segment]
    key: str  # stands for all that can change the stream
    kept: Kept
    keeps_logs: bool


def key_of(
    encode_pass: EncodePass, control: FixedQp | Goal, method: PackedCode[Method] | None
) -> str:
    in_memory = method and method.in_memory_digest()
    return cache_key([describe(encode_pass, control), in_memory], encode_pass.encoder)


@dataclass(eq=False)
class SegmentTask:
    """A `Task`. With a `question` it pre-analyses the segment, and otherwise it codes it."""

    encode: SplitEncode
    index: int
    folder: Path
    scratch: Path
    # By index, for this segment and the next: the allocator's own plan, or else a share in bits.
    plans: Mapping[int, object]
    question: object = None
    working_folder: Path = field(default_factory=Path.cwd)

    @property
    def name(self) -> str:
        kind = "segment" if self.question is None else f"analysis{digest_of(self.question)[:8]}_"
        return f"{kind}{self.index}"

    def find(self, cache: Cache) -> Path | None:
        return cache.find(self.name, self._is_valid)

    def preload(self) -> None:
        cache_key(None, self.encode.encoder)  # now, while the files are those that were loaded
        ffmpeg_process.executable()

    def perform(self, send: Send) -> None:
        packed, self._cache = self.encode.method, Cache(self.folder, self.scratch)
        inputs = [self.scratch, self.folder, *(view.source for view in self.encode.request.views)]
        self._reads = ReadRecorder(self._bases, inputs)
        with packed.unpacked() if packed else nullcontext() as self._method:
            is_users = bool(self._method and self._method.name not in BUILT_IN)
            with self._reads.recording(counts_installed=is_users):
                self._check_unchanged()
                make = self._pre_analyse if self.question is not None else partial(self._code, send)
                send(key=self._cache.find_or_make(self.name, self._is_valid, make).name)

    @property
    def _bases(self) -> BaseFolders:
        return BaseFolders(self.folder, self.encode.method.folder if self.encode.method else None)

    def _is_valid(self, folder: Path) -> bool:
        return stored.is_valid(self._bases, folder)

    def _control(self) -> FixedQp | Goal:
        """With a new instance of the method."""
        control, method = self.encode.control, copy.deepcopy(self._method)
        return replace(control, method=method) if method else control

    def _check_unchanged(self) -> None:
        encode, control = self.encode, self._control()
        whole = pass_for(encode.request, control, encode.encoder)
        if key_of(whole, control, encode.method) != encode.key:
            raise HmrcError(
                "the method, the configuration or hmrc itself is not what it was when and where "
                "the encode began; run it again, with the same on every machine"
            )
        if encode.method:
            parameters = parameter_values(whole.allocator).values()
            self._reads.add(named_files(encode.method.folder, encode.method.sources, parameters))

    @contextmanager
    def _pass(self, index: int, last_bits: float | None = None) -> Iterator[EncodePass]:
        """The pass over a segment, whose frames are unpacked meanwhile."""
        encode, control, plan = self.encode, self._control(), self.plans[index]
        segment, whole = encode.segments[index], pass_for(encode.request, control, encode.encoder)
        frames, clip = segment.frames, encode.request.views[0]
        sees_clip = whole.allocator._plans_segments
        before = max(segment.margins[0], whole.sequence.gop_size * sees_clip)
        needed = range(max(frames.start - before, 0), frames.stop + segment.margins[1])
        with temporary_folder() as folder:
            clip = clip.with_unpacked(needed, folder)
            request = replace(encode.request, views=[clip], segment=segment)
            if not sees_clip:
                request = request.as_own_clip()
            if isinstance(control, Bitrate) and isinstance(plan, float):
                control, request = with_share(control, request, plan, last_bits, whole)
            encode_pass = pass_for(request, control, encode.encoder)
            encode_pass.segment_plan = plan if sees_clip else None
            yield encode_pass

    @contextmanager
    def _stepper(self, encode_pass: EncodePass, exchanges: list[Exchange]) -> Iterator[Stepper]:
        features = Features(details=encode_pass.request.coding.details)
        seen = without_last(encode_pass) if hides_last(encode_pass) else encode_pass
        features = plan(seen, features, keeps_structure=True).request.features
        planned = replace(encode_pass, request=replace(encode_pass.request, features=features))
        with (
            temporary_folder() as self._session_folder,
            closing(planned.encoder.open(planned.request, self._session_folder)) as session,
        ):
            assert isinstance(session, LiveSession)
            yield Stepper(planned, session, exchanges.append)

    def _pre_analyse(self, folder: Path) -> str:
        started = process_cpu_seconds()
        with self._pass(self.index) as encode_pass, allocator_errors(encode_pass.name):
            allocator = encode_pass.allocator
            allocator.job = job_of(encode_pass)
            answer = allocator._pre_analyse(allocator.job, self.question)
        stored.write_head(folder, [answer, process_cpu_seconds() - started], self._reads.reads)
        return ""

    def _key_picture(self, index: int, code: Callable[[], KeyPicture] | None = None) -> KeyPicture:
        """The first picture of that segment. Whichever task needs it first works it out."""

        def by_itself() -> KeyPicture:
            exchanges: list[Exchange] = []
            with self._pass(index) as encode_pass, self._stepper(encode_pass, exchanges) as stepper:
                stepper.step()
            return KeyPicture.of(exchanges)

        def make(folder: Path) -> str:
            (code or by_itself)().write(folder, self._reads.reads)
            return ""

        return KeyPicture.read(self._cache.find_or_make(f"key{index}", self._is_valid, make))

    def _code(self, send: Send, folder: Path) -> str:
        encode, index, started = self.encode, self.index, process_cpu_seconds()
        segment, exchanges = encode.segments[index], list[Exchange]()
        has_decisions = isinstance(encode.control, Goal)
        # A share of bits must cover the next key frame too, so that one is worked out first. This
        # segment's own is then taken as the segment before sees it, which is without that sum.
        has_share = isinstance(self.plans[index], float)
        last_bits = self._key_picture(index + 1).bits if has_share and segment.shares_last else None
        keys: dict[int, KeyPicture] = {}  # by frame
        if has_share and segment.shares_first:
            keys[segment.frames.start] = self._key_picture(index)

        with ExitStack() as stack:
            warnings = stack.enter_context(collected_warnings())
            encode_pass = stack.enter_context(self._pass(index, last_bits))
            stepper = stack.enter_context(self._stepper(encode_pass, exchanges))
            session_folder, planned = self._session_folder, stepper.encode_pass
            record = stack.enter_context(closing(SegmentRecorder(planned, folder, encode.kept)))

            def code_first() -> KeyPicture:
                stepper.step()
                return KeyPicture.of(exchanges)

            if has_decisions and segment.shares_first and not has_share:
                keys[segment.frames.start] = self._key_picture(index, code_first)
            while stepper.picture or exchanges:
                if stepper.picture and not exchanges:
                    frame = stepper.picture.frame + record.frame_offset
                    if has_decisions and segment.shares_last and frame == segment.frames[-1]:
                        keys[frame] = self._key_picture(index + 1)
                        if hides_last(planned):
                            stepper.encode_pass = replace(planned, allocator=Allocator())
                    stepper.step(keys[frame].decision if frame in keys else None)
                send(pictures=record.add(exchanges, keys))
                exchanges.clear()
            coded = record.finish(stepper.session.files(), warnings)
            for name in ("encoder.cfg", "encoder.log") * encode.keeps_logs:
                (folder / name).write_bytes((session_folder / name).read_bytes())
        coded.cpu_seconds = process_cpu_seconds() - started
        stored.write_head(folder, coded.content(), self._reads.reads)
        return ""
