"""HM's source: pinned by a digest, checked on every route, and cached."""

import hashlib
import os
import re
import tarfile
import tempfile
import tomllib
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from hmrc.encoders.hm import download
from hmrc.errors import HmrcError, log
from hmrc.files import cache_dir, file_lock, shipped_dir
from hmrc.process import check_platform

_MAX_FILE_BYTES = 1 << 20  # HM's largest has a quarter of that
_MAX_FILES = 1000

Files = dict[str, bytes]


@cache
def manifest() -> dict[str, Any]:
    return tomllib.loads((shipped_dir("third_party") / "hm.toml").read_text(encoding="utf-8"))


def source_dir(given: Path | None = None) -> Path:
    """The cached tree, made from `given` (a folder or a tarball) or else downloaded."""
    check_platform()
    files = _checked(_read(given), given) if given else None
    tree = cache_dir() / "source" / str(manifest()["files_sha256"][:16])
    if tree.is_dir():
        return tree
    tree.parent.mkdir(parents=True, exist_ok=True)
    with (
        file_lock(tree.with_suffix(".lease")),
        tempfile.TemporaryDirectory(dir=tree.parent) as scratch,
    ):
        if not tree.is_dir():
            staged = Path(scratch, "tree")
            for name, content in (files or _download(Path(scratch))).items():
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).write_bytes(content)
            staged.rename(tree)
    return tree


def files_digest(files: Files) -> str:
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        digest.update(f"{name}\n{len(content)}\n".encode() + content)
    return digest.hexdigest()


def _download(scratch: Path) -> Files:
    pin = manifest()
    log.info("Downloading the source of HM %s", pin["version"])
    url = os.environ.get("HMRC_SOURCE_URL")
    failures = []
    if not url:
        try:
            archive = download.from_debian(
                pin["debian_suite"], pin["debian_source_package"], scratch
            )
            return _checked(_read(archive), "Debian's source package")
        except HmrcError as error:
            failures.append(f"Debian: {error}")
    url = url or pin["upstream_url"]
    try:
        return _checked(_read(download.from_url(url, scratch)), url)
    except HmrcError as error:
        failures.append(str(error))
    raise HmrcError(
        "\n".join(
            [
                f"HM {pin['version']}'s source could not be downloaded.",
                *failures,
                f"Get {pin['upstream_url']} on a machine with a network, then run: "
                "hmrc build --source TARBALL",
            ]
        )
    )


def _checked(files: Files, origin: object) -> Files:
    pin = manifest()
    if not files:
        raise HmrcError(f"{origin}: holds none of HM's source files")
    if (digest := files_digest(files)) != pin["files_sha256"]:
        raise HmrcError(
            f"{origin}: is not HM {pin['version']} as released: its files have the digest "
            f"{digest[:16]}, not {pin['files_sha256'][:16]}. Use an unchanged copy of the tag "
            f"HM-{pin['version']}; a patched HM joins a sweep with --encoder"
        )
    return files


def _read(source: Path) -> Files:
    """The files that the manifest names. Nothing else is unpacked, so no path can escape."""
    try:
        entries = _folder_entries(source) if source.is_dir() else _archive_entries(source)
        return {name: content.replace(b"\r\n", b"\n") for name, content in entries}
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise HmrcError(f"{source}: is neither a folder nor a whole tar archive") from error
    except OSError as error:
        raise HmrcError(f"{source}: cannot be read: {error.strerror or error}") from error


def _wanted() -> str:
    return "|".join(manifest()["files"])


def _folder_entries(folder: Path) -> Iterator[tuple[str, bytes]]:
    for path in [*folder.glob("*"), *folder.glob("cfg/**/*"), *folder.glob("source/**/*")]:
        name = path.relative_to(folder).as_posix()
        if re.fullmatch(_wanted(), name):
            yield name, path.read_bytes()


def _archive_entries(path: Path) -> Iterator[tuple[str, bytes]]:
    wanted = re.compile(rf"(?:\./)?(?:[^/]+/)?({_wanted()})")
    with tarfile.open(path) as archive:
        members = ((wanted.fullmatch(member.name), member) for member in archive if member.isfile())
        matches = ((match[1], member) for match, member in members if match)
        for _, (name, member) in zip(range(_MAX_FILES), matches, strict=False):
            if file := archive.extractfile(member):
                yield name, file.read(_MAX_FILE_BYTES)
