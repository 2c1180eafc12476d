"""Digests of code, from which the keys of the cache are made."""

from functools import cache
from pathlib import Path

from hmrc.files import digest_of, file_digest, native_sources
from hmrc.imports import imported_files


def code_digest(*files: Path) -> str:
    """The digest of these files, of all that they import, and of the C++ in those packages.

    Only contents count, so the files can be moved.
    """
    found = [
        x for file in files for x in (imported_files(file) if file.suffix == ".py" else [file])
    ]
    found += [
        x for file in found if file.name == "__init__.py" for x in native_sources(file.parent)
    ]
    return digest_of([file_digest(file) for file in dict.fromkeys(found)])


@cache
def fixed_code_digest(*files: Path) -> str:
    """The same for hmrc's own files, which a process loads once however they change on disk."""
    return code_digest(*files)
