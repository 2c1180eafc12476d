"""The files of one of a sweep's encodes. docs/comparing.md lists them."""

import json
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmrc.cache.keys import with_relative_paths
from hmrc.cache.reads import Reads, read_digest
from hmrc.encoding.result import EncodeResult, PictureRecord
from hmrc.errors import HmrcError, log

_REMEDY = "Run its sweep again, to make it anew"


@dataclass(frozen=True)
class StoredEncode:
    folder: Path

    @classmethod
    def at(cls, sweep_folder: Path, key: str) -> "StoredEncode":
        return cls(sweep_folder / "encodes" / key)

    @property
    def stream(self) -> Path:
        return next(self.folder.glob("stream.*"), self.folder / "stream.hevc")

    @property
    def trace(self) -> Path:
        """Missing for a user's own encoder, and in folders of format 1."""
        return self.folder / "trace.csv.gz"

    @cached_property
    def head(self) -> Any:
        """summary, provenance, warnings, ctu_size, and digests of its files and of those read."""
        return self.read("result.json")

    def save(self, result: EncodeResult, reads: Reads) -> None:
        """Write every file but the stream, which must be in the folder already."""
        (self.folder / "pictures.json").write_text(json.dumps(list(map(asdict, result.pictures))))
        # np.savez takes names as keywords, so a map named like one of its options would break it.
        with zipfile.ZipFile(self.folder / "ctu_maps.npz", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, values in result.ctu_maps.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.save(file, values)
        head = {x: getattr(result, x) for x in ("summary", "provenance", "warnings", "ctu_size")}
        head = json.loads(with_relative_paths(json.dumps(head), Path())) | {"reads": reads}
        head["files"] = {path.name: read_digest(path) for path in self.folder.iterdir()}
        (self.folder / "result.json").write_text(json.dumps(head, indent=1))

    def is_whole(self) -> bool:
        """False if any of the files that `save` found has been deleted or changed since."""
        try:
            return all(read_digest(self.folder / k) == v for k, v in self.head["files"].items())
        except (HmrcError, LookupError, TypeError):
            return False

    def can_read(self, name: str) -> bool:
        with suppress(HmrcError):
            return isinstance(self.read(name), dict)
        return False

    def pictures(self) -> list[PictureRecord]:
        return [PictureRecord(**row) for row in self.read("pictures.json")]

    def ctu_maps(self) -> dict[str, NDArray[np.float32]]:
        """As `EncodeResult.ctu_maps`. Skips a flag that hmrc 0.1 stored under NumPy before 2.2."""
        if not (path := self.folder / "ctu_maps.npz").is_file():
            return {}
        try:
            with path.open("rb") as file, np.load(file) as maps:
                return {name: values for name, values in maps.items() if values.ndim == 3}
        except Exception:  # zipfile, zlib and NumPy each raise several kinds
            log.warning(f"{path}: is damaged, so its maps are left out. {_REMEDY}")
            return {}

    def thumbnails_file(self, clip_key: str) -> Path:
        return thumbnails_file(self.folder.parents[1], clip_key)

    def read(self, name: str) -> Any:
        try:
            return json.loads((self.folder / name).read_bytes())
        except (OSError, ValueError) as error:
            raise HmrcError(f"{self.folder / name}: is missing or damaged. {_REMEDY}") from error


def thumbnails_file(sweep_folder: Path, clip_key: str) -> Path:
    """A clip's luma, at most 256 samples wide: uint8 [view, frame, row, column]."""
    return sweep_folder / "thumbnails" / f"{clip_key}.npy"


def read_thumbnails(path: Path) -> NDArray[np.uint8] | None:
    """None if the file is missing or damaged."""
    with suppress(OSError, ValueError, EOFError, TokenError):
        return np.asarray(np.load(path, mmap_mode="r"))
    return None
