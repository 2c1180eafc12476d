"""Finished encodes, each in a folder that is named by what made it and appears only when whole."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hmrc.files import file_lock


class Cache:
    """A folder's name is KEY-VARIANT. The key is known beforehand, the variant only afterwards.

    Folders are found by listing, never by asking for one that may be missing: NFS remembers that
    answer for a minute, also when another machine has made the folder since.
    """

    def __init__(self, folder: Path, scratch: Path | None = None) -> None:
        self._folder, self._scratch = folder, scratch or folder
        self._list()

    def add(self, name: str) -> None:
        """Note a folder that another process has made."""
        self._names[name.partition("-")[0]].append(name)

    def find(self, key: str, is_valid: Callable[[Path], bool]) -> Path | None:
        return next(filter(is_valid, (self._folder / name for name in self._names[key])), None)

    def find_or_make(
        self, key: str, is_valid: Callable[[Path], bool], make: Callable[[Path], str]
    ) -> Path:
        """`make` fills a folder, and returns the variant. Others that want the key wait for it."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with file_lock(self._folder / f".{key}.lease"):
            self._list()
            if found := self.find(key, is_valid):
                return found
            with tempfile.TemporaryDirectory(prefix=".partial-", dir=self._scratch) as parent:
                (partial := Path(parent, key)).mkdir()
                target = self._folder / f"{key}-{make(partial)}".rstrip("-")
                if target.name in self._names[key]:  # it exists, but was found to be damaged
                    shutil.rmtree(target, ignore_errors=True)
                return partial.rename(target)

    def _list(self) -> None:
        self._names: defaultdict[str, list[str]] = defaultdict(list)
        with suppress(FileNotFoundError, NotADirectoryError):
            for path in sorted(self._folder.iterdir()):
                self.add(path.name)
