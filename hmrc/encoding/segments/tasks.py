"""A worker's part: a segment's pre-analysis, or its encode. Each is stored when it is whole."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from hmrc.allocators import Allocator
from hmrc.allocators.parameters import parameter_values
from hmrc.allocators.registry import BUILT_IN, Method, allocator_errors
from hmrc.cache.keys import code_digest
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
from hmrc.encoding.settings import Bitrate, Crf, FixedQp, Goal
from hmrc.encoding.stepping.stepper import Exchange, Stepper
from hmrc.encoding.targets.gauge import Gauge
from hmrc.encoding.targets.kinds import QualityTarget
from hmrc.errors import HmrcError, collected_warnings
from hmrc.execution.user_code import PackedCode
from hmrc.files import digest_of, temporary_folder
from hmrc.video import Clip, ffmpeg_process

Send = Callable[..., None]


class PackedMetric:
    """A target's metric, on its way to the workers."""

    def __init__(self, target: QualityTarget) -> None:
        request, self._key, self._code = target.request, target.key, PackedCode(target.request)
        code = code_digest(*request.source_files()), self._code.in_memory_digest()
        self.digest = digest_of([str(replace(request, file=None)), target.key, *code])

    @contextmanager
    def gauge(self) -> Iterator[Gauge]:
        with self._code.unpacked() as request:
            yield Gauge(request, self._key)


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
    metric: PackedMetric | None  # with which each segment is measured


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
    # For the same two, where they are not the control's.
    crfs: Mapping[int, float] = field(default_factory=dict)
    working_folder: Path = field(default_factory=Path.cwd)

    @property
    def name(self) -> str:
        kind = "segment" if self.question is None else f"analysis{digest_of(self.question)[:8]}_"
        return f"{kind}{self.index}{self._at_crfs(*self.plans)}"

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
                self._whole = pass_for(self.encode.request, self._control(), self.encode.encoder)
                self._check_unchanged()
                make = self._pre_analyse if self.question is not None else partial(self._code, send)
                send(key=self._cache.find_or_make(self.name, self._is_valid, make).name)

    @property
    def _bases(self) -> BaseFolders:
        return BaseFolders(self.folder, self.encode.method.folder if self.encode.method else None)

    def _is_valid(self, folder: Path) -> bool:
        return stored.is_valid(self._bases, folder)

    def _at_crfs(self, *indices: int) -> str:
        return "".join(f"_crf{self.crfs[index]}" for index in indices if self.crfs)

    def _control(self) -> FixedQp | Goal:
        """With a new instance of the method."""
        control = self.encode.control
        return replace(control, method=self._method.unshared()) if self._method else control

    def _check_unchanged(self) -> None:
        encode = self.encode
        if key_of(self._whole, self._control(), encode.method) != encode.key:
            raise HmrcError(
                "the method, the configuration or hmrc itself is not what it was when and where "
                "the encode began; run it again, with the same on every machine"
            )
        if encode.method:
            parameters = parameter_values(self._whole.allocator).values()
            self._reads.add(named_files(encode.method.folder, encode.method.sources, parameters))

    @contextmanager
    def _unpacked(self, index: int) -> Iterator[Clip]:
        """The whole clip, with a raw copy of the frames that a segment needs."""
        segment, whole = self.encode.segments[index], self._whole
        before = max(segment.margins[0], whole.sequence.gop_size * whole.allocator._plans_segments)
        needed = range(
            max(segment.frames.start - before, 0), segment.frames.stop + segment.margins[1]
        )
        with temporary_folder() as folder:
            yield whole.request.views[0].with_unpacked(needed, folder)

    def _pass(self, index: int, clip: Clip, last_bits: float | None = None) -> EncodePass:
        encode, control, plan = self.encode, self._control(), self.plans[index]
        sees_clip = self._whole.allocator._plans_segments
        request = replace(encode.request, views=[clip], segment=encode.segments[index])
        if not sees_clip:
            request = request.as_own_clip()
        if isinstance(control, Bitrate) and isinstance(plan, float):
            control, request = with_share(control, request, plan, last_bits, self._whole)
        if isinstance(control, Crf):
            control = replace(control, crf=self.crfs.get(index, control.crf))
        encode_pass = pass_for(request, control, encode.encoder)
        encode_pass.segment_plan = plan if sees_clip else None
        return encode_pass

    @contextmanager
    def _stepper(self, encode_pass: EncodePass, exchanges: list[Exchange]) -> Iterator[Stepper]:
        request, is_measured = encode_pass.request, bool(self.encode.metric)
        features = Features(reconstruction=is_measured, details=request.coding.details)
        seen = without_last(encode_pass) if hides_last(encode_pass) else encode_pass
        features = plan(seen, features, keeps_structure=True).request.features
        planned = replace(encode_pass, request=replace(request, features=features))
        with (
            temporary_folder() as folder,
            closing(planned.encoder.open(planned.request, folder)) as session,
        ):
            assert isinstance(session, LiveSession)
            yield Stepper(planned, session, exchanges.append)

    def _pre_analyse(self, folder: Path) -> str:
        started = process_cpu_seconds()
        with self._unpacked(self.index) as clip, allocator_errors(self._whole.name):
            encode_pass = self._pass(self.index, clip)
            allocator = encode_pass.allocator
            allocator.job = job_of(encode_pass)
            answer = allocator._pre_analyse(allocator.job, self.question)
        stored.write_head(folder, [answer, process_cpu_seconds() - started], self._reads.reads)
        return ""

    def _key_picture(self, index: int, code: Callable[[], KeyPicture]) -> KeyPicture:
        """The first picture of that segment. Whichever task needs it first works it out."""

        def make(folder: Path) -> str:
            code().write(folder, self._reads.reads)
            return ""

        name = f"key{index}{self._at_crfs(index)}"
        return KeyPicture.read(self._cache.find_or_make(name, self._is_valid, make))

    def _first_picture(self, index: int, clip: Clip | None = None) -> KeyPicture:
        """In a session of its own. The segment's frames are unpacked, unless `clip` has them."""
        exchanges: list[Exchange] = []
        with (
            nullcontext(clip) if clip else self._unpacked(index) as clip,
            self._stepper(self._pass(index, clip), exchanges) as stepper,
        ):
            stepper.step()
        return KeyPicture.of(exchanges)

    def _next_key_picture(self) -> KeyPicture:
        return self._key_picture(self.index + 1, partial(self._first_picture, self.index + 1))

    def _code(self, send: Send, folder: Path) -> str:
        encode, index, started = self.encode, self.index, process_cpu_seconds()
        segment, exchanges = encode.segments[index], list[Exchange]()
        with ExitStack() as stack:
            clip = stack.enter_context(self._unpacked(index))
            # A share of bits must cover the next key frame too, so that one is worked out first.
            # This segment's own is then taken as the one before sees it, which is without that sum.
            keys, last_bits = dict[int, KeyPicture](), None  # by frame
            if isinstance(self.plans[index], float) and segment.shares_last:
                last_bits = self._next_key_picture().bits
            if isinstance(self.plans[index], float) and segment.shares_first:
                code_first = partial(self._first_picture, index, clip)
                keys[segment.frames.start] = self._key_picture(index, code_first)

            warnings = stack.enter_context(collected_warnings())
            gauge = stack.enter_context(encode.metric.gauge()) if encode.metric else None
            stepper = stack.enter_context(
                self._stepper(self._pass(index, clip, last_bits), exchanges)
            )
            record = SegmentRecorder(stepper.encode_pass, folder, encode.kept, gauge)
            stack.callback(record.close)
            for _ in self._steps(stepper, exchanges, keys):
                send(pictures=record.add(exchanges, keys))
                exchanges.clear()
            coded = record.finish(files := stepper.session.files(), warnings)
            for name in ("encoder.cfg", "encoder.log") * encode.keeps_logs:
                (folder / name).write_bytes(files.stream.with_name(name).read_bytes())
        coded.cpu_seconds = process_cpu_seconds() - started
        stored.write_head(folder, coded.content(), self._reads.reads)
        return ""

    def _steps(
        self, stepper: Stepper, exchanges: list[Exchange], keys: dict[int, KeyPicture]
    ) -> Iterator[None]:
        """Code a picture at each step. A shared key frame takes its decision from `keys`."""
        segment, planned = self.encode.segments[self.index], stepper.encode_pass
        has_decisions = isinstance(self.encode.control, Goal)

        def code_first() -> KeyPicture:
            stepper.step()
            return KeyPicture.of(exchanges)

        if has_decisions and segment.shares_first and not keys:
            keys[segment.frames.start] = self._key_picture(self.index, code_first)
            if exchanges:
                yield
        while stepper.picture:
            frame = stepper.picture.frame + planned.allocator.job.first_frame
            if has_decisions and segment.shares_last and frame == segment.frames[-1]:
                keys[frame] = self._next_key_picture()
                if hides_last(planned):
                    stepper.encode_pass = replace(planned, allocator=Allocator())
            stepper.step(keys[frame].decision if frame in keys else None)
            yield
