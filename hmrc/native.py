"""Compiling C++, for HM and for the kernels: once per user, compiler and kind of CPU."""

import os
import platform
import re
import shlex
import shutil
import sysconfig
from collections.abc import Callable
from pathlib import Path

from filelock import Timeout

from hmrc.errors import HmrcError, log
from hmrc.files import cache_dir, digest_of, file_lock, temporary_folder
from hmrc.process import run_tool

# A string or a character, which may hold what looks like a comment; or else a comment.
_LITERAL_OR_COMMENT = re.compile(
    r"""(R"(\w*)\(.*?\)\2"|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])')|//[^\n]*|/\*.*?\*/""", re.DOTALL
)
_INSTALL_TOOLS = (
    "On Debian or Ubuntu: apt install build-essential. On macOS: xcode-select --install"
)

build_cpu_seconds: list[float] = []  # of each build so far, which no encode is charged for


def native_sources(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.cpp"), *folder.glob("*.h")])


def code_lines(file: Path) -> list[str]:
    """The lines of a C++, patch or CMake file, without its comments and blank lines."""
    text = file.read_text(encoding="utf-8")
    if file.suffix == ".patch":
        # A comment adds to the count of new lines in its hunk, and moves the later hunks.
        text = re.sub(r"(?m)^index .*|(?<=\d) \+[\d,]+ @@.*", "", text)
        text = re.sub(r"(?m)^\+.*", lambda added: _without_comments(added[0]), text)
        text = re.sub(r"(?m)^\+\s*$", "", text)
    elif file.suffix == ".cmake":
        text = re.sub(r"(?m)^\s*#.*", "", text)
    else:
        text = _without_comments(text)
    return [line.rstrip() for line in text.splitlines() if line.strip()]


def _without_comments(code: str) -> str:
    return _LITERAL_OR_COMMENT.sub(lambda found: found[1] or " ", code)


def library_path(folder: Path) -> Path:
    """A shared library of the C++ files in `folder`, built on first use."""
    sources = [(path.name, path.read_text(encoding="utf-8")) for path in native_sources(folder)]
    # A fused multiply-add rounds once where a product and a sum round twice, so results would
    # differ between processors with and without it.
    flags = ["-std=c++17", "-O3", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC", "-w"]
    flags = [*user_flags(), *flags, *["-mavx2"] * has_avx2()]  # ours come last, and so override
    key = digest_of([sources, flags, toolchain()])

    def compile_in(scratch: Path) -> Path:
        # The files form one translation unit, so that the standard headers are read only once.
        includes = (f"-include{folder / name}" for name, _ in sources if name.endswith(".cpp"))
        command = [*compiler(), *flags, *includes, "-xc++", os.devnull, "-olibrary.so"]
        run_tool(f"compiling {folder}", command, scratch)
        return scratch / "library.so"

    return built_once(cache_dir() / "libraries" / key / "library.so", compile_in)


def built_once(binary: Path, compile_in: Callable[[Path], Path]) -> Path:
    """`compile_in` makes the binary in a scratch folder. It runs only if there is none yet."""
    if binary.exists():
        return binary
    binary.parent.mkdir(parents=True, exist_ok=True)
    lock = file_lock(binary.with_name("lease"))
    try:
        held = lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another hmrc to finish building the encoder")
        held = lock.acquire()
    with held:
        if not binary.exists():
            started = sum(os.times()[2:4])
            with temporary_folder(binary.parent) as scratch:
                compile_in(scratch).rename(binary)
            build_cpu_seconds.append(sum(os.times()[2:4]) - started)
    return binary


def toolchain() -> list[str]:
    """All that a binary depends on besides its source. With it, machines can share a cache."""
    return [
        run_tool("asking the compiler's version", [*compiler(), "--version"]),
        *(os.environ.get(name, "") for name in ("CXXFLAGS", "LDFLAGS")),
        *(platform.system(), platform.machine(), *platform.libc_ver(), str(has_avx2())),
        *_target_macros(),
    ]


def user_flags() -> list[str]:
    """CXXFLAGS, without its effect on floating point, which would change the streams."""
    try:
        flags = shlex.split(os.environ.get("CXXFLAGS", ""))
    except ValueError as error:
        raise HmrcError(f"CXXFLAGS cannot be read: {error}") from error
    return [*flags, "-fno-fast-math"] if flags else []


def _target_macros() -> list[str]:
    """The predefined macros, which tell what a flag such as -march=native means on this CPU."""
    if not (os.environ.get("CXX") or user_flags()):
        return []
    command = [*compiler(), *user_flags(), "-dM", "-E", "-xc++", os.devnull]
    return sorted(run_tool("trying CXX and CXXFLAGS", command).splitlines())


def has_avx2() -> bool:
    """Whether the CPU has AVX2, and with it BMI and LZCNT. Outside Linux, this says no."""
    cpu_info = Path("/proc/cpuinfo")
    flags = re.search(r"^flags\s*:(.*)", cpu_info.read_text() if cpu_info.exists() else "", re.M)
    return flags is not None and {"avx2", "bmi1", "bmi2", "abm"} <= set(flags[1].split())


def compiler() -> list[str]:
    named = shlex.split(os.environ.get("CXX", ""))
    for command in [named] if named else [["c++"], ["g++"], ["clang++"]]:
        if shutil.which(command[0]):
            return command
    missing = f"CXX names {named[0]}, which was not found" if named else "none was found"
    raise HmrcError(f"building HM needs a C++ compiler, and {missing}. {_INSTALL_TOOLS}")


def build_tool(name: str) -> str:
    """cmake and ninja are installed beside hmrc, in a folder that may not be on PATH."""
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if found is None:
        raise HmrcError(f"building HM needs {name}, which was not found. {_INSTALL_TOOLS}")
    return found
