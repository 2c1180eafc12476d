"""What a segment leaves on disk: its pictures, and the decision for the key frame at its start."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmrc.allocators import Ctu
from hmrc.allocators.interface import Note
from hmrc.cache.reads import BaseFolders, Reads, are_unchanged, read_digest
from hmrc.encoders import CodedPicture, Features, Quantizers, ValidDecision
from hmrc.encoding.stepping.stepper import Exchange
from hmrc.encoding.targets.gauge import MeasuredPart

STREAM, MAPS, JOURNAL = "stream.hevc", "ctu_maps.npz", "journal.gz"
_HEAD, _SOURCE_CHANGE = "head.json", "source_change"


def write_head(folder: Path, content: object, reads: Reads) -> None:
    """Last of all. It holds the digests of the other files, and of those that the method read."""
    files = {path.name: read_digest(path) for path in folder.iterdir()}
    head = {"content": content, "files": files, "reads": reads}
    (folder / _HEAD).write_text(json.dumps(head, default=_plain), "utf-8")


def read_content(folder: Path) -> Any:
    return json.loads((folder / _HEAD).read_bytes())["content"]


def is_valid(bases: BaseFolders, folder: Path) -> bool:
    with suppress(OSError, ValueError, LookupError, TypeError):
        head = json.loads((folder / _HEAD).read_bytes())
        is_whole = all(read_digest(folder / name) == x for name, x in head["files"].items())
        return is_whole and are_unchanged(head["reads"], bases)
    return False


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)


@dataclass
class CodedSegment:
    """Its frames have the whole clip's numbers."""

    pictures: list[CodedPicture]  # in coding order, without a first that the segment before has
    mses: list[tuple[float, ...]]  # of every frame that it has coded, in display order
    checksums: list[int]  # of their reconstructions
    features: Features
    results: dict[str, object]  # the method's own
    warnings: list[str]
    cpu_seconds: float
    has_seen_future: bool
    has_seen_roi: bool
    parts: list[MeasuredPart]  # in the metric of --target

    def content(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def read(cls, folder: Path) -> "CodedSegment":
        segment = cls(**(content := read_content(folder)))
        pictures = map(CodedPicture._make, content["pictures"])
        segment.pictures = [x._replace(references=tuple(x.references or ())) for x in pictures]
        segment.mses = list(map(tuple, content["mses"]))
        segment.parts = list(map(MeasuredPart._make, content["parts"]))
        segment.features = Features(**content["features"])
        return segment


class KeyPicture(NamedTuple):
    """The QPs and λs that a key frame was coded with, which give the same picture again."""

    decision: ValidDecision
    bits: int
    notes: dict[str, Note]

    @classmethod
    def of(cls, exchanges: Sequence[Exchange]) -> "KeyPicture":
        """They are those of its CTUs, and last its own."""
        *of_ctus, own = exchanges
        by_index = {x.subject.index: x for x in of_ctus if isinstance(x.subject, Ctu)}
        ctus = [ValidDecision(_quantizers(by_index[index])) for index in sorted(by_index)]
        decision = own.decision
        used = ValidDecision(_quantizers(own), decision.tuning, ctus, decision.source_change)
        return cls(used, own.outcome.bits, own.notes)

    def write(self, folder: Path, reads: Reads) -> None:
        decision = self.decision
        (folder / _SOURCE_CHANGE).write_bytes(decision.source_change)
        choices = [decision.choice, *(each.choice for each in decision.ctus)]
        write_head(folder, [choices, decision.tuning, self.bits, self.notes], reads)

    @classmethod
    def read(cls, folder: Path) -> "KeyPicture":
        (own, *of_ctus), tuning, bits, notes = read_content(folder)
        ctus = [ValidDecision(Quantizers(*each)) for each in of_ctus]
        source_change = (folder / _SOURCE_CHANGE).read_bytes()
        return cls(ValidDecision(Quantizers(*own), tuning, ctus, source_change), bits, notes)


def _quantizers(exchange: Exchange) -> Quantizers:
    choice, outcome = exchange.decision.choice, exchange.outcome
    if isinstance(choice, Quantizers) and len(choice.qps) > 1:
        return choice
    return Quantizers([outcome.qp], [outcome.lambda_])
