"""The user's compiler flags, and machines that share a cache."""

import ctypes
import platform

import pytest

from hmrc import native

SOURCE = """
extern "C" int answer() { return ANSWER; }
extern "C" double multiply_add(double a, double b, double c) { return a * b + c; }
#ifdef __FAST_MATH__
#error fast math would change the streams
#endif
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 processors")
def test_cpus_on_which_native_means_other_things_do_not_share_a_binary(tmp_path, monkeypatch):
    """The compiler here takes `native` to mean the processor that NODE names."""
    script = f'exec {native.compiler()[0]} $(echo "$@" | sed s/=native/=$NODE/)'
    (tmp_path / "c++").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "c++").chmod(0o755)
    monkeypatch.setenv("CXX", str(tmp_path / "c++"))
    monkeypatch.setenv("CXXFLAGS", "-march=native")
    toolchains = []
    for node in "haswell", "skylake-avx512", "haswell":
        monkeypatch.setenv("NODE", node)
        toolchains.append(native.toolchain())
    assert toolchains[0] == toolchains[2] != toolchains[1]


def test_cxxflags_reach_a_library_but_not_its_rounding(tmp_path, monkeypatch):
    (tmp_path / "a.cpp").write_text(SOURCE)
    monkeypatch.setenv("HMRC_CACHE_DIR", str(tmp_path / "cache"))
    fused = "-march=native -ffp-contract=fast -ffast-math"
    monkeypatch.setenv("CXXFLAGS", f"-DANSWER=42 -std=c++11 {fused}")
    library = ctypes.CDLL(str(native.library_path(tmp_path)))
    assert library.answer() == 42
    library.multiply_add.restype = ctypes.c_double
    operands = 1 + 2**-30, 1 - 2**-30, -1  # a fused operation gives −2⁻⁶⁰
    assert library.multiply_add(*map(ctypes.c_double, operands)) == 0
