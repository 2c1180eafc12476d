"""What the keys of the cache are made of: code without its comments, and paths that can move."""

import re
from functools import cache
from pathlib import Path

from hmrc.files import digest_of
from hmrc.imports import imported_files, parse_source
from hmrc.native import code_lines, native_sources


def code_digest(*files: Path) -> str:
    """The digest of these files, of all that they import, and of the C++ in those packages.

    Only the code counts: not its comments, its docstrings, or where the files are.
    """
    found = []
    for file in files:
        found += imported_files(file) if file.suffix == ".py" else [file]
    for package in [file.parent for file in found if file.name == "__init__.py"]:
        found += native_sources(package)
    return digest_of([source_digest(file) for file in dict.fromkeys(found)])


@cache
def fixed_code_digest(*files: Path) -> str:
    """The same for hmrc's own files, which a process loads once however they change on disk."""
    return code_digest(*files)


def source_digest(file: Path) -> str:
    is_python = file.suffix == ".py"
    return digest_of(parse_source(file.read_bytes()).code if is_python else code_lines(file))


def with_relative_paths(text: str, start: Path, prefix: str = "") -> str:
    """Rewrite each absolute path in the text to begin with `prefix`, and lead on from `start`."""
    start = start.resolve()
    for steps_up, folder in enumerate([start, *start.parents]):
        name = str(folder).rstrip("/")
        absolute = rf"""(?<![^\s'"=:,(]){re.escape(name)}/(?=[\w.])"""
        text = re.sub(absolute, prefix + "../" * steps_up, text)
    return text
