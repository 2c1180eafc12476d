"""What a sweep measures its encodes with, fixed when it begins and carried to every worker."""

import ast
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any, cast

from hmrc.encoding.verification.views import decode_views
from hmrc.errors import HmrcError
from hmrc.execution.user_code import PickledAllocator
from hmrc.files import digest_of, file_digest, user_path
from hmrc.imports import code_digest, imported_files
from hmrc.metrics.catalogue import MetricRequest, measure
from hmrc.metrics.own import MetricFunction, is_higher_better
from hmrc.results.stored import StoredEncode
from hmrc.sweeps.carried import CarriedCode
from hmrc.video import Clip
from hmrc.video.roi import Roi


@dataclass(frozen=True)
class MetricSpec:
    request: MetricRequest
    digest: str  # of all that its values depend on, but for the encode
    higher_is_better: bool = True
    code: CarriedCode | None = None
    pickled: PickledAllocator | None = None  # a function travels as an allocator does
    roi: Roi | None = None

    @classmethod
    def of(cls, request: MetricRequest) -> "MetricSpec":
        identity = [str(replace(request, file=None)), request.code_digest()]
        if not request.is_own:
            return cls(request, digest_of(identity))
        function = request.function()
        spec = cls(replace(request, held=None), "", is_higher_better(function))
        if request.file is None:
            pickled = PickledAllocator.of(cast(Any, function))
            return replace(spec, digest=digest_of([identity, pickled.digest()]), pickled=pickled)
        code = CarriedCode.of(request.file)
        identity.append(code_digest(imported_files(request.file)))
        return replace(spec, digest=digest_of([identity, *_named_files(code)]), code=code)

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
        held = cast(MetricFunction, self.pickled.load()) if self.pickled else None
        figures = []
        with self.code.on_this_machine() if self.code else nullcontext() as file:
            requests = [replace(self.request, file=file, held=held)]
            decoders = decode_views(stored.stream, len(views), coded)
            for view, decoded in zip(views, decoders, strict=True):
                with closing(decoded):
                    figures.append(measure(requests, view, decoded, view.format, coded, self.roi))
        return {name: fmean(each[name] for each in figures) for name in figures[0]}


def _named_files(code: CarriedCode) -> Iterator[str]:
    """The digests of the files that a string in its code names, such as weights."""
    nodes = (node for source in code.sources.values() for node in ast.walk(ast.parse(source)))
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            with suppress(OSError, ValueError, HmrcError):  # most are no path
                paths = (folder / user_path(node.value) for folder in (code.folder, Path()))
                yield from dict.fromkeys(map(file_digest, filter(Path.is_file, paths)))
