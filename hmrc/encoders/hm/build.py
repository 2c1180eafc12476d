"""The encoder: HM's source, patched and compiled once per user, compiler and kind of CPU."""

import hashlib
import os
import re
import shlex
import shutil
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

from hmrc.encoders.hm.source import manifest, source_dir
from hmrc.errors import log
from hmrc.files import cache_dir, shipped_dir, usable_cores
from hmrc.native import (
    build_tool,
    built_once,
    code_lines,
    compiler,
    has_avx2,
    toolchain,
    user_flags,
)
from hmrc.process import check_platform, run_tool, tool_output
from hmrc.progress import progress_bar

# Folders of patches/, in the order that they apply.
STOCK: tuple[str, ...] = ()
PLAIN = ("control", "multiview")
FAST = (*PLAIN, "speed", "draft")


def default_parts() -> tuple[str, ...]:
    return PLAIN if os.environ.get("HMRC_PLAIN") == "1" else FAST


def encoder_path(parts: Sequence[str] | None = None) -> Path:
    """The encoder's binary, built on first use."""
    check_platform()
    parts = default_parts() if parts is None else tuple(parts)
    binary = cache_dir() / "encoders" / build_id(parts) / "TAppEncoder"
    return built_once(binary, partial(_compile, parts))


def patch_files(parts: Sequence[str]) -> list[Path]:
    return [path for part in parts for path in sorted((shipped_dir("patches") / part).glob("*.*"))]


@cache
def recipe_digest(parts: tuple[str, ...] = PLAIN) -> str:
    """Digest of HM's source and those parts. By default, all that can change an exact stream."""
    digest = hashlib.sha256(manifest()["files_sha256"].encode())
    for path in patch_files(parts):
        digest.update("\n".join([f"{path.parent.name}/{path.name}", *code_lines(path)]).encode())
    return digest.hexdigest()[:16]


def draft_digest() -> str:
    """Digest of all that can change a draft stream: its search is built on the speed-ups."""
    return recipe_digest(FAST)


@cache
def build_id(parts: tuple[str, ...]) -> str:
    """Names a binary by all that went into it."""
    cmake_lists = (shipped_dir("patches") / "CMakeLists.txt").read_text(encoding="utf-8")
    ingredients = [recipe_digest(parts), cmake_lists, *toolchain()]
    return hashlib.sha256("\n".join(ingredients).encode()).hexdigest()[:16]


def _compile(parts: tuple[str, ...], scratch: Path) -> Path:
    tree, objects, patches = scratch / "hm", scratch / "objects", scratch / "patches"
    shutil.copytree(source_dir(), tree)
    shutil.copytree(shipped_dir("patches"), patches)
    for part in parts:
        for patch in sorted((patches / part).glob("*.patch")):
            command = [build_tool("patch"), "-p1", "--batch", "--fuzz=0", "-i", str(patch)]
            run_tool(f"applying {part}/{patch.name}", command, tree)

    settings = {
        "CMAKE_CXX_COMPILER": ";".join(compiler()),
        "CMAKE_CXX_FLAGS": shlex.join(user_flags()),
        "CMAKE_MAKE_PROGRAM": build_tool("ninja"),
        "HM_SOURCE": tree,
        "HMRC_PARTS": ";".join(parts),
        "HMRC_AVX2": "ON" if has_avx2() else "OFF",
    }
    configure = [build_tool("cmake"), "-G", "Ninja", "-S", str(patches), "-B", str(objects)]
    run_tool("configuring HM", configure + [f"-D{key}={value}" for key, value in settings.items()])

    log.info("Building HM %s; this is done once", manifest()["version"])
    with progress_bar("Compiling", unit="file") as bar:
        for line in tool_output(
            "compiling HM", [build_tool("ninja"), f"-j{usable_cores()}"], objects
        ):
            if step := re.match(r"\[(\d+)/(\d+)\]", line):
                bar.total = int(step[2])
                bar.update(int(step[1]) - bar.n)
    return objects / "TAppEncoder"
