"""What a sweep measures its encodes with, as it was at the start, to be sent to every worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hmrc.cache.keys import code_digest
from hmrc.cache.reads import named_files, read_digest
from hmrc.encoding.measuring import StreamMetrics
from hmrc.execution.user_code import PackedCode
from hmrc.files import digest_of
from hmrc.metrics.catalogue import MetricRequest
from hmrc.results.stored import StoredEncode
from hmrc.video import Clip
from hmrc.video.roi import Roi


@dataclass(frozen=True)
class MetricSpec:
    request: MetricRequest  # without its function, which only `code` can take to a worker
    code: PackedCode[MetricRequest]
    digest: str  # of all that its values depend on, except the encode
    higher_is_better: bool
    roi: Roi | None = None

    @classmethod
    def of(cls, request: MetricRequest) -> "MetricSpec":
        function = request.function() if request.is_own else None
        higher_is_better = bool(getattr(function, "higher_is_better", True))
        code = PackedCode(request)
        data = dict.fromkeys(map(read_digest, named_files(code.folder, code.sources)))
        identity = [str(replace(request, file=None)), code_digest(*request.source_files())]
        digest = digest_of([*identity, code.in_memory_digest(), *data])
        return cls(replace(request, in_memory=None), code, digest, higher_is_better)

    def on(self, roi: Roi | None) -> "MetricSpec":
        if not (roi and self.request.family.needs_roi):
            return self
        return replace(self, digest=digest_of([self.digest, roi.digest]), roi=roi)

    @property
    def file_name(self) -> str:
        return f"metric-{self.digest}.json"

    def measure(self, views: Sequence[Clip], stored: StoredEncode) -> dict[str, float]:
        bit_depth = stored.head["summary"]["coded_bit_depth"]
        decoder = stored.head["provenance"].get("decoder", "FFmpeg")
        with self.code.unpacked() as request:
            return StreamMetrics([request], views, self.roi)(stored.stream, bit_depth, decoder)
