"""What a sweep measures its encodes with, as it was at the start, to be sent to every worker."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from statistics import fmean

from hmrc.cache.keys import code_digest
from hmrc.cache.reads import named_files, read_digest
from hmrc.encoding.verification.views import decode_views
from hmrc.execution.user_code import PackedCode
from hmrc.files import digest_of
from hmrc.metrics.catalogue import MetricRequest, measure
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
        """The mean over the views."""
        coded = replace(views[0].format, bit_depth=stored.head["summary"]["coded_bit_depth"])
        figures = []
        with self.code.unpacked() as request:
            decoder = stored.head["provenance"].get("decoder", "FFmpeg")
            decoders = decode_views(stored.stream, len(views), coded, decoder)
            for view, decoded in zip(views, decoders, strict=True):
                with closing(decoded):
                    figures.append(measure([request], view, decoded, view.format, coded, self.roi))
        return {name: fmean(each[name] for each in figures) for name in figures[0]}
