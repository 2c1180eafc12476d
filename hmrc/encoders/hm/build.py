"""The encoder: HM's source, patched and compiled once per user, compiler and kind of CPU."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import sysconfig
import tempfile
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

from filelock import Timeout

from hmrc.encoders.hm.source import manifest, source_dir
from hmrc.errors import HmrcError, log
from hmrc.files import cache_dir, digest_of, file_lock, native_sources, shipped_dir, usable_cores
from hmrc.process import check_platform, run_tool, tool_output
from hmrc.progress import progress_bar

# Folders of patches/, in the order that they apply.
STOCK: tuple[str, ...] = ()
PLAIN = ("control", "multiview")
FAST = (*PLAIN, "speed", "draft")

_INSTALL_TOOLS = (
    "On Debian or Ubuntu: apt install build-essential. On macOS: xcode-select --install"
)


def default_parts() -> tuple[str, ...]:
    return PLAIN if os.environ.get("HMRC_PLAIN") == "1" else FAST


def encoder_path(parts: Sequence[str] | None = None) -> Path:
    """The encoder's binary, built on first use."""
    check_platform()
    parts = default_parts() if parts is None else tuple(parts)
    binary = cache_dir() / "encoders" / build_id(parts) / "TAppEncoder"
    return _built_once(binary, partial(_compile, parts))


def library_path(folder: Path) -> Path:
    """A shared library of the C++ files in `folder`, built on first use."""
    sources = [(path.name, path.read_text(encoding="utf-8")) for path in native_sources(folder)]
    # A fused multiply-add rounds once where a product and a sum round twice, so results would
    # differ between processors with and without it.
    flags = ["-std=c++17", "-O3", "-ffp-contract=off", "-shared", "-fPIC", "-w"]
    flags += ["-mavx2"] * has_avx2()
    key = digest_of([sources, flags, build_id(STOCK)])

    def compile_in(scratch: Path) -> Path:
        # One unit, so that the standard headers are read once.
        includes = (f"-include{folder / name}" for name, _ in sources if name.endswith(".cpp"))
        command = [*_compiler(), *flags, *includes, "-xc++", os.devnull, "-olibrary.so"]
        run_tool(f"compiling {folder}", command, scratch)
        return scratch / "library.so"

    return _built_once(cache_dir() / "libraries" / key / "library.so", compile_in)


def _built_once(binary: Path, compile_in: Callable[[Path], Path]) -> Path:
    if binary.exists():
        return binary
    binary.parent.mkdir(parents=True, exist_ok=True)
    lock = file_lock(binary.with_name("lease"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another hmrc to finish building the encoder")
        lock.acquire()
    try:
        if not binary.exists():
            with tempfile.TemporaryDirectory(dir=binary.parent) as scratch:
                compile_in(Path(scratch)).rename(binary)
    finally:
        lock.release()
    return binary


@cache
def recipe_digest(parts: tuple[str, ...] = PLAIN) -> str:
    """Digest of HM's source and those parts. By default, all that can change an exact stream."""
    digest = hashlib.sha256(manifest()["files_sha256"].encode())
    for part in parts:
        for path in sorted((shipped_dir("patches") / part).glob("*.*")):
            digest.update(f"{part}/{path.name}".encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def draft_digest() -> str:
    """Digest of all that can change a draft stream: its search is built on the speed-ups."""
    return recipe_digest(FAST)


@cache
def build_id(parts: tuple[str, ...]) -> str:
    """Names a binary by all that made it and all that it needs, so machines can share a cache."""
    ingredients = [
        recipe_digest(parts),
        (shipped_dir("patches") / "CMakeLists.txt").read_text(encoding="utf-8"),
        run_tool("asking the compiler's version", [*_compiler(), "--version"]),
        *(os.environ.get(name, "") for name in ("CXXFLAGS", "LDFLAGS")),
        *(platform.system(), platform.machine(), *platform.libc_ver(), str(has_avx2())),
    ]
    return hashlib.sha256("\n".join(ingredients).encode()).hexdigest()[:16]


def has_avx2() -> bool:
    """With BMI and LZCNT, which the same kernels use. Outside Linux, the portable path is taken."""
    cpu_info = Path("/proc/cpuinfo")
    flags = re.search(r"^flags\s*:(.*)", cpu_info.read_text() if cpu_info.exists() else "", re.M)
    return flags is not None and {"avx2", "bmi1", "bmi2", "abm"} <= set(flags[1].split())


def _compiler() -> list[str]:
    named = shlex.split(os.environ.get("CXX", ""))
    for command in [named] if named else [["c++"], ["g++"], ["clang++"]]:
        if shutil.which(command[0]):
            return command
    missing = f"CXX names {named[0]}, which was not found" if named else "none was found"
    raise HmrcError(f"building HM needs a C++ compiler, and {missing}. {_INSTALL_TOOLS}")


def _tool(name: str) -> str:
    """cmake and ninja are installed beside hmrc, in a folder that may not be on PATH."""
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if found is None:
        raise HmrcError(f"building HM needs {name}, which was not found. {_INSTALL_TOOLS}")
    return found


def _compile(parts: tuple[str, ...], scratch: Path) -> Path:
    tree, objects, patches = scratch / "hm", scratch / "objects", scratch / "patches"
    shutil.copytree(source_dir(), tree)
    shutil.copytree(shipped_dir("patches"), patches)
    for part in parts:
        for patch in sorted((patches / part).glob("*.patch")):
            command = [_tool("patch"), "-p1", "--batch", "--fuzz=0", "-i", str(patch)]
            run_tool(f"applying {part}/{patch.name}", command, tree)

    settings = {
        "CMAKE_CXX_COMPILER": ";".join(_compiler()),
        "CMAKE_MAKE_PROGRAM": _tool("ninja"),
        "HM_SOURCE": tree,
        "HMRC_PARTS": ";".join(parts),
        "HMRC_AVX2": "ON" if has_avx2() else "OFF",
    }
    configure = [_tool("cmake"), "-G", "Ninja", "-S", str(patches), "-B", str(objects)]
    run_tool("configuring HM", configure + [f"-D{key}={value}" for key, value in settings.items()])

    log.info("Building HM %s; this is done once", manifest()["version"])
    with progress_bar("Compiling", unit="file") as bar:
        for line in tool_output("compiling HM", [_tool("ninja"), f"-j{usable_cores()}"], objects):
            if step := re.match(r"\[(\d+)/(\d+)\]", line):
                bar.total = int(step[2])
                bar.update(int(step[1]) - bar.n)
    return objects / "TAppEncoder"
