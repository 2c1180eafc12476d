"""What makes a curve's encodes. It is fixed when the sweep begins, and sent to every worker."""

import json
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import InitVar, dataclass, replace
from pathlib import Path

from hmrc.allocators.parameters import parameter_values
from hmrc.allocators.registry import BUILT_IN, Method
from hmrc.cache.keys import with_relative_paths
from hmrc.cache.reads import OUTPUT, BaseFolders, ReadRecorder, Reads, named_files
from hmrc.encoders import Ability, Coding, Encoder, Request
from hmrc.encoding import encode
from hmrc.encoding.passes import make_pass
from hmrc.encoding.pipeline import Progress
from hmrc.encoding.provenance import cache_key, describe
from hmrc.encoding.settings import (
    Bitrate,
    Crf,
    FixedQp,
    FromQp,
    Goal,
    Outputs,
    OverChannel,
    Workers,
)
from hmrc.errors import HmrcError
from hmrc.execution.user_code import PackedCode
from hmrc.results.model import Point
from hmrc.results.stored import StoredEncode
from hmrc.video import Clip

Aim = FixedQp | Goal


@dataclass(eq=False)
class EncodeSpec:
    """All of an encode except its setting: the QP, rate, CRF or delay that its `Point` gives."""

    folder: Path  # the sweep's
    views: Sequence[Clip]
    coding: Coding
    encoder: Encoder
    aim: Aim  # its setting and its method are placeholders
    given_method: InitVar[Method | None] = None

    def __post_init__(self, method: Method | None) -> None:
        self.method = PackedCode(method) if method else None
        self.bases = BaseFolders(self.folder, self.method.folder if self.method else None)
        # A user's method depends on the installed packages too.
        self._is_users = bool(method and (method.name not in BUILT_IN or method.in_memory))
        self.digest = self._digest_here(method)

    def setting_at(self, point: Point) -> float | None:
        settings = {FixedQp: point.qp, FromQp: point.qp, Bitrate: point.target_bps, Crf: point.crf}
        return settings.get(type(self.aim), point.max_delay_s)

    def prepare(self) -> None:
        """Build the encoder, and download what the method needs, such as weights."""
        self.encoder.build()
        if self.method:
            with self.method.unpacked() as method:
                method.create()._download()

    def encode(
        self,
        setting: float,
        stored: StoredEncode,
        scratch: Path,
        progress: Progress,
        segment_jobs: int,
    ) -> Reads:
        """Fill the folder of `stored`. Returns the other files that the method has read."""
        has_trace = Ability.DECISIONS in self.encoder.abilities
        stream = stored.folder / f"stream{self.encoder.suffix}"
        outputs = Outputs(stream, trace=stored.trace if has_trace else None)
        recorder = ReadRecorder(self.bases, [scratch, *self._files_in_digest()])
        with (
            recorder.recording(counts_installed=self._is_users),
            self.method.unpacked() if self.method else nullcontext() as method,
        ):
            if self._digest_here(method) != self.digest:
                raise HmrcError(
                    "the method, the configuration, the encoder or hmrc itself is not what it was "
                    "when and where the sweep began; run the sweep again, with the same on every "
                    "machine"
                )
            if self.method and method:
                parameters = parameter_values(method.create()).values()
                recorder.add(named_files(self.bases.code, self.method.sources, parameters))
            control = _with_method(_at(self.aim, setting), method)
            result = encode(
                *(self.views, control, self.coding, outputs, progress),
                encoder=self.encoder,
                has_spare_core=False,
                warns_of_unused_roi=False,
                mends_level=False,
                maps_block_qps=True,
                workers=Workers(segment_jobs),
            )
        if self.method and method and method.in_memory:
            result.provenance["code_digest"] = self.method.in_memory_digest()
        reads = recorder.reads if method else {}
        stored.save(result, reads)
        return reads

    def _digest_here(self, method: Method | None) -> str:
        """It comes from this machine's code and files, so a worker can tell if its own differ."""
        aim = _with_method(self.aim, method)
        description = describe(make_pass(self.views, aim, self.coding, self.encoder), aim)
        text = json.dumps(description, ensure_ascii=False, sort_keys=True)
        text = with_relative_paths(text, self.folder, f"{OUTPUT}/")
        return cache_key([text, self.method and self.method.in_memory_digest()], self.encoder)

    def _files_in_digest(self) -> list[Path]:
        coding, request = self.coding, Request(self.views, self.coding)
        files = [*(view.path for view in self.views), *self.encoder.sequence(request).files]
        if self.method and self.method.folder:
            files += [self.method.folder / name for name in self.method.sources]
        return [*files, *filter(None, (coding.htm_encoder, coding.roi, coding.keyframe_file))]


def _with_method(aim: Aim, method: Method | None) -> Aim:
    return replace(aim, method=method) if method else aim


def _at(aim: Aim, setting: float) -> Aim:
    match aim:
        case FixedQp() | FromQp():
            return replace(aim, qp=int(setting))
        case Bitrate():
            return replace(aim, bps=int(setting))
        case Crf():
            return replace(aim, crf=setting)
        case OverChannel():
            return replace(aim, max_delay_s=setting)
