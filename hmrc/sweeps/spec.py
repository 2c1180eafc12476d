"""What makes a curve's encodes, fixed when the sweep begins and carried to every worker."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from hmrc.allocators.registry import Method
from hmrc.encoding.provenance import cache_key, describe
from hmrc.encoding.settings import Bitrate, Coding, Control, FixedQp
from hmrc.errors import HmrcError
from hmrc.video import Clip

_ANY_QP = 32
_ANY_BPS = 1_000_000


@dataclass(frozen=True)
class EncodeSpec:
    """All of an encode but its setting: a QP if there is no method, and else a rate in bit/s."""

    views: tuple[Clip, ...]
    coding: Coding
    method: Method | None
    code_folder: Path | None  # of a user's allocator file
    code: Mapping[Path, bytes]  # that file and what it imports from there, by relative path
    digest: str

    @classmethod
    def of(cls, views: Sequence[Clip], coding: Coding, method: Method | None) -> "EncodeSpec":
        folder, code = None, {}
        if method and method.file:
            method = method.in_file(method.file.resolve())
            folder = (files := method.code_files())[0].parent
            code = {x.relative_to(folder): x.read_bytes() for x in files if folder in x.parents}
        spec = cls(tuple(views), coding, method, folder, code, "")
        ceiling = coding.buffer.max_rate_bps if coding.buffer else _ANY_BPS
        control = spec.control(ceiling if method else _ANY_QP)
        return replace(spec, digest=cache_key(describe(views, control, coding)))

    def control(self, setting: int) -> Control:
        return Bitrate(setting, self.method) if self.method else FixedQp(setting)

    @contextmanager
    def on_this_machine(self) -> Iterator["EncodeSpec"]:
        """With its allocator's code at hand, checked to be the one that was planned."""
        with TemporaryDirectory(prefix="hmrc-code-") as spare:
            spec = EncodeSpec.of(self.views, self.coding, self._method_here(Path(spare)))
            if spec.digest != self.digest:
                raise HmrcError(
                    "the method, the configuration or hmrc itself is not what it was when and "
                    "where the sweep began; run the sweep again, with one hmrc on every machine"
                )
            yield spec

    def _method_here(self, spare: Path) -> Method | None:
        """The user's own files if they are here and unchanged; else copies, beside the data."""
        if self.method is None or (folder := self.code_folder) is None:
            return self.method
        with suppress(OSError):
            if all((folder / name).read_bytes() == text for name, text in self.code.items()):
                return self.method
        for name, text in self.code.items():
            (spare / name).parent.mkdir(parents=True, exist_ok=True)
            (spare / name).write_bytes(text)
        for beside in (path for name in self.code for path in (folder / name).parent.glob("*")):
            if beside.name != "__pycache__":
                with suppress(FileExistsError):
                    (spare / beside.relative_to(folder)).symlink_to(beside)
        return self.method.in_file(spare / next(iter(self.code)))
