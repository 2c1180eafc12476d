"""A user's Python file as it was when the sweep began, on its way to any worker."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from hmrc.imports import imported_files


@dataclass(frozen=True)
class CarriedCode:
    folder: Path
    sources: Mapping[Path, bytes]  # the file, then what it imports from there, by relative path

    @classmethod
    def of(cls, file: Path) -> "CarriedCode":
        folder = (files := imported_files(file))[0].parent
        own = (each for each in files if folder in each.parents)
        return cls(folder, {each.relative_to(folder): each.read_bytes() for each in own})

    @contextmanager
    def on_this_machine(self) -> Iterator[Path]:
        """The user's own file if all are here and unchanged; else a copy, beside the data."""
        main = next(iter(self.sources))
        if self._is_here():
            yield self.folder / main
            return
        with TemporaryDirectory(prefix="hmrc-code-") as spare:
            self._copy_into(Path(spare))
            yield Path(spare, main)

    def _is_here(self) -> bool:
        with suppress(OSError):
            return all((self.folder / name).read_bytes() == x for name, x in self.sources.items())
        return False

    def _copy_into(self, spare: Path) -> None:
        for name, source in self.sources.items():
            (spare / name).parent.mkdir(parents=True, exist_ok=True)
            (spare / name).write_bytes(source)
        for beside in (x for name in self.sources for x in (self.folder / name).parent.glob("*")):
            if beside.name != "__pycache__":
                with suppress(FileExistsError):
                    (spare / beside.relative_to(self.folder)).symlink_to(beside)
