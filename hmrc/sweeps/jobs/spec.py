"""What makes a curve's encodes, fixed when the sweep begins and carried to every worker."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from hmrc.allocators.registry import BUILT_IN, Method
from hmrc.cache.reads import ReadRecorder, Reads
from hmrc.encoding import encode
from hmrc.encoding.pipeline import Progress
from hmrc.encoding.provenance import cache_key, describe, own_code_digest
from hmrc.encoding.settings import Bitrate, Coding, Crf, FixedQp, Goal, Outputs, OverChannel
from hmrc.errors import HmrcError
from hmrc.files import digest_of, file_digest
from hmrc.results.model import Point
from hmrc.results.stored import StoredEncode
from hmrc.sweeps import x265
from hmrc.sweeps.block_qps import with_block_qps
from hmrc.sweeps.carried import CarriedCode
from hmrc.video import Clip

Aim = FixedQp | Goal

_CHANGED = (
    "the method, the configuration or hmrc itself is not what it was when and where the sweep "
    "began; run the sweep again, with one hmrc on every machine"
)


@dataclass(frozen=True)
class EncodeSpec:
    """All of an encode but its setting: the QP, rate, CRF or delay that its `Point` gives."""

    views: tuple[Clip, ...]
    coding: Coding
    aim: Aim  # at any setting
    code: CarriedCode | None  # of a user's allocator
    digest: str

    @classmethod
    def of(cls, views: Sequence[Clip], coding: Coding, aim: Aim) -> "EncodeSpec":
        code = None
        if isinstance(aim, Goal) and (file := aim.method.file):
            aim, code = (
                replace(aim, method=aim.method.in_file(file.resolve())),
                CarriedCode.of(file),
            )
        return cls(tuple(views), coding, aim, code, cache_key(describe(views, aim, coding)))

    @property
    def method(self) -> Method | None:
        return self.aim.method if isinstance(self.aim, Goal) else None

    @property
    def code_folder(self) -> Path | None:
        return self.code.folder if self.code else None

    def setting_at(self, point: Point) -> float | None:
        settings = {FixedQp: point.qp, Bitrate: point.target_bps, Crf: point.crf}
        return settings.get(type(self.aim), point.max_delay_s)

    def control(self, setting: float) -> Aim:
        match self.aim:
            case FixedQp():
                return FixedQp(int(setting))
            case Bitrate():
                return replace(self.aim, bps=int(setting))
            case Crf():
                return replace(self.aim, crf=setting)
            case OverChannel():
                return replace(self.aim, max_delay_s=setting)

    def encode(
        self, setting: float, stored: StoredEncode, scratch: Path, progress: Progress
    ) -> Reads:
        """Fill the folder of `stored`. Returns the other files that the method has read."""
        coding, method = self.coding, self.method
        in_key = [
            *(view.path for view in self.views),
            *coding.configure(self.views[0].format).files,
        ]
        in_key += filter(None, (coding.encoder, coding.htm_encoder, coding.roi))
        in_key += [self.code.folder / name for name in self.code.sources] if self.code else []
        is_users = method is not None and (method.name not in BUILT_IN or bool(method.held))
        recorder = ReadRecorder(self.code_folder, [scratch, *in_key], installed=is_users)
        outputs = Outputs(stored.stream)
        if not (coding.encoder or coding.htm_encoder):  # which have no link
            budget = stored.folder / "budget.csv" if method else None
            outputs = Outputs(stored.stream, budget, trace=stored.trace)
        with recorder.recording(), self._on_this_machine() as spec:
            sources = spec.code.sources.values() if spec.code else ()
            recorder.add_named(sources, spec.method.values() if spec.method else ())
            result = encode(spec.views, spec.control(setting), coding, outputs, progress)
        if outputs.budget:
            result = with_block_qps(result, outputs.budget)
            outputs.budget.unlink()
        stored.save(result, recorder.reads)
        return recorder.reads

    @contextmanager
    def _on_this_machine(self) -> Iterator["EncodeSpec"]:
        """With its allocator's code at hand, checked to be the one that was planned."""
        with self.code.on_this_machine() if self.code else nullcontext() as file:
            aim = self.aim
            if file and isinstance(aim, Goal):
                aim = replace(aim, method=aim.method.in_file(file))
            if (spec := EncodeSpec.of(self.views, self.coding, aim)).digest != self.digest:
                raise HmrcError(_CHANGED)
            yield spec


@dataclass(frozen=True)
class X265Spec(EncodeSpec):
    @classmethod
    def of(cls, views: Sequence[Clip], coding: Coding, aim: Aim) -> "X265Spec":
        if len(views) > 1 or not isinstance(aim, Bitrate | Crf):
            raise HmrcError("x265 runs here on one view, at rates or CRFs, and over no channel")
        sample = x265.X265Encode(views[0], aim, coding)
        made_by = [sample.version(), own_code_digest(), file_digest(Path(x265.__file__))]
        digest = digest_of([views[0].digest, asdict(views[0].format), sample.passes(), made_by])
        return cls(tuple(views), coding, aim, None, digest)

    def encode(
        self, setting: float, stored: StoredEncode, scratch: Path, progress: Progress
    ) -> Reads:
        if X265Spec.of(self.views, self.coding, self.aim).digest != self.digest:
            raise HmrcError(f"{_CHANGED}, and one x265")
        goal = self.control(setting)
        assert isinstance(goal, Bitrate | Crf)
        stored.save(x265.X265Encode(self.views[0], goal, self.coding).encode(stored.stream), {})
        progress(len(self.views[0]))
        return {}
