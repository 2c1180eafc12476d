"""The files that a method reads as it runs, such as weights: its result depends on them too."""

import importlib.util
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from hmrc.cache.keys import source_digest
from hmrc.errors import HmrcError
from hmrc.files import cache_dir, file_digest, shipped_dir
from hmrc.imports import is_installed, is_standard, parse_source

Reads = dict[str, str | None]  # digests by name; None for a file that was missing

OUTPUT = "{output}"  # at the start of a path, it stands for `BaseFolders.output`
_QUOTED = re.compile(r"""["']([^"'\n\0]{1,200})["']""")
_MODEL_SUFFIXES = (".safetensors", ".onnx", ".h5", ".hdf5", ".keras", ".pb", ".pt", ".pth", ".bin")
_WRITING = os.O_WRONLY | os.O_RDWR

_digests: dict[tuple[object, ...], str] = {}


class BaseFolders(NamedTuple):
    """The folders from which a file is named, so that its name holds when they are moved."""

    output: Path  # the folder that the result is stored in
    code: Path | None  # the folder of the user's method

    def name_of(self, file: Path) -> str:
        for key, folder in self._folders().items():
            if file.is_relative_to(folder):
                return f"{key}/{file.relative_to(folder)}"
        return f"{OUTPUT}/{os.path.relpath(file, self.output.resolve())}"

    def file_named(self, name: str) -> Path:
        first, _, rest = name.partition("/")
        folder = self.output if first == OUTPUT else self._folders().get(first)
        return folder / rest if folder else Path(name)

    def _folders(self) -> dict[str, Path]:
        """Installed packages and downloaded weights stay where they are when a study moves."""
        downloads = platformdirs.user_cache_dir()
        folders = {"{code}": self.code, "{python}": sys.prefix, "{cache}": downloads}
        return {key: Path(folder).resolve() for key, folder in folders.items() if folder}


class ReadRecorder:
    """Hears of every file that Python opens. A file that is also written is not an input."""

    def __init__(self, bases: BaseFolders, ignored: Iterable[Path]) -> None:
        system = map(Path, ("/proc", "/sys", "/dev", tempfile.gettempdir(), str(cache_dir())))
        own = Path(__file__).parents[1], shipped_dir("patches"), shipped_dir("third_party")
        self._ignored = [path.resolve() for path in (*system, *own, *ignored)]
        self._bases = bases
        self._reads: dict[Path, tuple[Path, str | None]] = {}  # by the path as it was opened
        self._written: set[Path] = set()
        self._state = threading.local()
        self._is_on = False

    @property
    def reads(self) -> Reads:
        return {
            self._bases.name_of(real) if path.is_absolute() else str(path): digest
            for path, (real, digest) in self._reads.items()
            if real not in self._written
        }

    @contextmanager
    def recording(self, counts_installed: bool) -> Iterator[None]:
        """`counts_installed` says whether the files of installed packages count."""
        sys.addaudithook(self._audit)  # a hook cannot be removed, so use a process for each job
        self._counts_installed = counts_installed
        self._is_on = True
        try:
            yield
        finally:
            self._is_on = False

    def add(self, files: Iterable[Path]) -> None:
        for path in files:
            self._note(path, is_written=False)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not self._is_on or getattr(self._state, "is_busy", False):
            return
        self._state.is_busy = True  # taking a digest opens the file again
        with suppress(OSError, ValueError, TypeError):
            path, is_written = Path(os.fsdecode(arguments[0])), bool(arguments[2] & _WRITING)
            if path.parent.name == "__pycache__" and not is_written:
                path = Path(importlib.util.source_from_cache(path))
            self._note(path, is_written)
        self._state.is_busy = False

    def _note(self, path: Path, is_written: bool) -> None:
        real = path.resolve()
        if any(map(real.is_relative_to, self._ignored)) or real.parent.suffix == ".dist-info":
            return
        if (is_standard if self._counts_installed else is_installed)(real):
            return
        if is_written:
            self._written.add(real)
        elif path not in self._reads and (real.is_file() or not real.exists()):
            self._reads[path] = real, read_digest(real)


def named_files(
    code_folder: Path | None, sources: Mapping[Path, bytes], parameters: Iterable[object] = ()
) -> list[Path]:
    """The files that a parameter or a string in the code names, and the models in named folders.

    Libraries in C or Rust open files without Python's knowledge, so naming one counts as reading.
    """
    texts = [x for source in sources.values() for x in _QUOTED.findall(parse_source(source).code)]
    given = [Path(value) for value in parameters if isinstance(value, str) and value]
    beside = [code_folder / text for text in texts] if code_folder else []
    files = []
    for path in *given, *map(Path, texts), *beside:
        with suppress(OSError, ValueError, RuntimeError):  # most strings are not paths
            if (path := path.expanduser()).is_file():
                files.append(path)
            elif path.is_dir():
                models = (x for x in sorted(path.iterdir()) if x.suffix in _MODEL_SUFFIXES)
                files += filter(Path.is_file, models)
    return files


def are_unchanged(reads: Reads, bases: BaseFolders) -> bool:
    return all(read_digest(bases.file_named(name)) == digest for name, digest in reads.items())


def read_digest(path: Path) -> str | None:
    try:
        status = path.stat()
        version = status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns
        if version not in _digests:
            is_users_code = path.suffix == ".py" and not is_installed(path)
            _digests[version] = source_digest(path) if is_users_code else file_digest(path)
        return _digests[version]
    except (OSError, HmrcError):
        return None
