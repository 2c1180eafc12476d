"""Every route to HM's source ends at the same digest, or at a message."""

import functools
import http.server
import io
import shutil
import socket
import tarfile
import threading

import pytest
from commands import refusal

from hmrc import native
from hmrc.encoders.hm import build
from hmrc.encoders.hm.source import source_dir
from hmrc.errors import HmrcError


@pytest.fixture
def tree(tmp_path, monkeypatch):
    """A copy of HM's source, beside an empty cache."""
    copy = shutil.copytree(source_dir(), tmp_path / "HM")
    monkeypatch.setenv("HMRC_CACHE_DIR", str(tmp_path / "cache"))
    return copy


def pack(tree, *extra_members):
    path = tree.with_name("hm.tar")
    with tarfile.open(path, "w") as archive:
        archive.add(tree, "HM-HM-18.0")
        for member in extra_members:
            archive.addfile(member, io.BytesIO())
    return path


def test_folder_with_windows_line_ends_is_the_same_source(tree):
    licence = (tree / "COPYING").read_bytes()
    (tree / "COPYING").write_bytes(licence.replace(b"\n", b"\r\n"))
    assert (source_dir(tree) / "COPYING").read_bytes() == licence


def test_download_from_a_url(tree, monkeypatch):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=pack(tree).parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        monkeypatch.setenv("HMRC_SOURCE_URL", f"http://127.0.0.1:{server.server_port}/hm.tar")
        assert (source_dir() / "cfg" / "encoder_intra_main.cfg").exists()


def test_no_network_says_what_to_do(tree, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("HMRC_SOURCE_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/hm.tar")
        message = refusal("build")
    assert "Connection refused" in message
    assert "hmrc build --source TARBALL" in message


def test_changed_source_is_refused_and_not_cached(tree, tmp_path):
    (tree / "source/Lib/TLibCommon/TypeDef.h").write_text("")
    assert "hm.tar: is not HM 18.0 as released" in refusal("build", "--source", pack(tree))
    assert not (tmp_path / "cache").exists()


def test_file_that_is_no_archive_is_refused(tree):
    assert "neither a folder nor" in refusal("build", "--source", tree / "COPYING")


def test_tarball_cannot_write_outside_the_cache(tree, tmp_path):
    link = tarfile.TarInfo("HM-HM-18.0/source/Lib/libmd5/link.h")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "linked")
    names = ("../../../../escaped", str(tmp_path / "absolute"))
    cached = source_dir(pack(tree, link, *map(tarfile.TarInfo, names)))
    assert {path.name for path in tmp_path.iterdir()} == {"HM", "hm.tar", "cache"}
    assert {path.name for path in cached.rglob("*")} == {path.name for path in tree.rglob("*")}


def test_missing_compiler_says_how_to_get_one(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(HmrcError, match=r"no-such-compiler.*apt install build-essential"):
        build.build_id.__wrapped__(build.FAST)


def test_unlike_cpus_do_not_share_a_binary(monkeypatch):
    names = set()
    for has_avx2 in (False, True):
        monkeypatch.setattr(native, "has_avx2", lambda answer=has_avx2: answer)
        names.add(build.build_id.__wrapped__(build.FAST))
    assert len(names) == 2
