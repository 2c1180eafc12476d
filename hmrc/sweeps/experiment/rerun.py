"""The command that makes a sweep again from its own folder, and the files that it needs there.

The files keep their places relative to each other and to the working folder. So no path in an
experiment file, in a parameter or in the user's code has to be rewritten.
"""

import os
import re
import shlex
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, filterfalse
from pathlib import Path
from typing import NamedTuple

from hmrc.cache.reads import named_files
from hmrc.encoding.keywords import CODING, Texts, flag
from hmrc.errors import HmrcError, os_errors
from hmrc.files import digest_of, relative_path, user_path, whole_file
from hmrc.imports import imported_files
from hmrc.results.index import INPUTS
from hmrc.sweeps.experiment.yaml_tree import read_document
from hmrc.units import parse_switch

MAX_COPIED_BYTES = 1 << 20  # larger files, such as weights and encoders, are linked
_CLIP_FLAGS = ("view", "clips")


class _Copy(NamedTuple):
    content: bytes  # as it was when the sweep began
    is_executable: bool


@dataclass(frozen=True)
class Rerun:
    """Its paths lead from the sweep's folder."""

    command: str = ""
    working_folder: str = "."
    files: Mapping[Path, _Copy | Path] = field(default_factory=dict)  # a path is linked to

    def keep_files(self, folder: Path) -> None:
        (folder / self.working_folder).mkdir(parents=True, exist_ok=True)
        for name, kept in self.files.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(kept, Path):
                with suppress(OSError):  # it is there already, or this disk has no links
                    path.symlink_to(relative_path(kept, path.parent))
                continue
            with whole_file(path) as partial:
                partial.write_bytes(kept.content)
                if kept.is_executable:
                    partial.chmod(0o755)


def rerun_of_file(file: Path, clips: Collection[Path], output: Path, texts: Texts) -> Rerun:
    """`clips` are those that the experiment file names, which stay where they are."""
    is_copy = file.resolve().is_relative_to(output.resolve() / INPUTS)
    if not is_copy and any(clip.is_relative_to(file.parent) for clip in clips):
        texts = {**texts, "clips": [*texts.get("clips", ()), str(file.parent)]}
    names = filter(_is_relative, _names_in(read_document(file).texts()))
    # Parameters and HM's options name files from the working folder; other keys from the file's.
    found = [each for name in names for each in (*_files(file.parent / name), *_files(name))]
    left = {clip.resolve() for clip in clips}
    return rerun_of([file], output, texts, [file, *(x for x in found if x.resolve() not in left)])


def rerun_of(
    inputs: Sequence[Path], output: Path, texts: Texts, of_experiment: Sequence[Path] = ()
) -> Rerun:
    """`inputs` are clips, or an experiment file; then `of_experiment` is that and all it needs."""
    names = _names_in(text for key in texts if key not in _CLIP_FLAGS for text in texts[key])
    needed = [*of_experiment, *chain(*map(_files, names))]
    # Links are not followed, since the files will be looked for by these names.
    originals = sorted({Path(os.path.normpath(file.absolute())) for file in needed})
    here = [Path.cwd()] if not needed or any(map(_is_relative, needed)) else []
    root = Path(os.path.commonpath([*here, *(file.parent for file in originals)]))
    start = here[0] if here else root
    contents = {file.relative_to(root): _content(file) for file in originals}
    copy = Path(INPUTS, digest_of(list(contents.items()))[:8]) if contents else Path()
    working_folder = copy / start.relative_to(root)

    def to_copy(text: str | Path) -> str:
        text = str(text)
        for name in filter(_files, filterfalse(_is_relative, _names_in([text]))):
            text = text.replace(name, os.path.relpath(user_path(name), start))
        return text

    def to_original(path: str | Path) -> str:
        return "-" if str(path) == "-" else relative_path(user_path(path), output / working_folder)

    words = list(map(to_copy if of_experiment else to_original, inputs))
    flags = {k: list(map(to_original if k in _CLIP_FLAGS else to_copy, texts[k])) for k in texts}
    return Rerun(
        _command(words, to_original(output.resolve()), flags),
        working_folder.as_posix(),
        {copy / name: content for name, content in contents.items()},
    )


def _names_in(texts: Iterable[str]) -> list[str]:
    """What could be a file's name in texts such as `mine.py:Mine:table=qp.txt`."""
    return [name for text in texts for name in (text, *re.split(r"\s*[:=,]\s*", text)) if name]


def _files(name: str | Path) -> list[Path]:
    """The file of that name, if there is one, and all that it needs."""
    return [file for each in named_files(None, {}, [str(name)]) for file in _with_imports(each)]


def _with_imports(file: Path) -> list[Path]:
    """Python code brings what it imports or names, below its own folder or the working folder."""
    if file.suffix == ".py":
        with suppress(HmrcError):  # the sweep will say what is wrong with it
            folder = file.resolve().parent
            sources = {x: x.read_bytes() for x in imported_files(file) if folder in x.parents}
            found = [*sources, *named_files(folder, sources)]
            beside = filter(
                _is_visible, (x.relative_to(folder) for x in found if folder in x.parents)
            )
            here = filter(_is_visible, filter(_is_relative, found))
            return [file, *map(file.parent.joinpath, beside), *here]
    return [file]


def _is_visible(name: Path) -> bool:
    """A sweep's folder gets passed on, and hidden files often hold secrets."""
    return not any(part.startswith(".") for part in name.parts)


def _is_relative(name: str | Path) -> bool:
    return not user_path(name).is_absolute()


def _content(file: Path) -> _Copy | Path:
    with os_errors(file):
        if file.stat().st_size > MAX_COPIED_BYTES:
            return file.resolve()
        return _Copy(file.read_bytes(), os.access(file, os.X_OK))


def _command(inputs: Sequence[str], output: str, texts: Texts) -> str:
    words = [f"./{name}" if name[0] == "-" and name != "-" else name for name in inputs]
    for keyword in filter("hm_options".__ne__, texts):
        for text in texts[keyword]:
            is_switch = keyword in CODING and not CODING[keyword].metavar
            words += [flag(keyword)] * parse_switch(text) if is_switch else [flag(keyword), text]
    hm_options = ["--", *texts["hm_options"]] if "hm_options" in texts else []
    return shlex.join(["hmrc", "sweep", *words, "-o", output, *hm_options])
