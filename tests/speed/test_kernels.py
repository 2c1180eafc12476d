"""Each kernel beside HM's own code, on seeded random and extreme blocks (see kernels/)."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

from hmrc.encoders.hm.source import source_dir
from hmrc.files import shipped_dir
from hmrc.native import has_avx2

HM_COMMON = """ContextModel ContextModel3DBuffer TComBitStream TComCABACTables TComChromaFormat
TComDataCU TComInterpolationFilter TComMotionInfo TComPattern TComPic TComPicSym TComPicYuv
TComPrediction TComRdCost TComRdCostWeightPrediction TComRom TComSlice TComTU TComTrQuant
TComWeightPrediction TComYuv SEI SEIFilmGrainSynthesizer TComSampleAdaptiveOffset"""
HM_ENCODER = "TEncBinCoderCABAC TEncBinCoderCABACCounter TEncEntropy TEncSbac"
KERNELS = """block_coder blocks box_sums contexts distortion hadamard interpolation
intra_neighbours intra_prediction rdoq rdoq_lanes reference_cache residual_rate residual_syntax
subpel_planes transform whole_search"""
GROUPS = "blocks distortion raster interpolation planes intra transforms residual close-calls"
# Without flags, x86 takes the same portable path as other processors.
INSTRUCTION_SETS = {"portable": []} | ({"avx2": ["-mavx2", "-mbmi2"]} if has_avx2() else {})


def compile_together(target, sources, *flags):
    unit = target.with_suffix(".cpp")
    unit.write_text("".join(f'#include "{source}"\n' for source in sources))
    library = source_dir() / "source" / "Lib"
    includes = [f"-I{path}" for path in (library, library / "TLibCommon", shipped_dir("patches"))]
    compiler = shlex.split(f"{os.environ.get('CXX', 'c++')} {os.environ.get('CXXFLAGS', '')}")
    common = ["-std=c++14", "-w", "-ffp-contract=off", "-fno-access-control"]
    subprocess.run([*compiler, *common, *includes, unit, *flags, "-o", target], check=True)
    return target


@pytest.fixture(scope="module")
def unpatched_hm(tmp_path_factory):
    sources = [f"TLibCommon/{name}.cpp" for name in HM_COMMON.split()]
    sources += [f"TLibEncoder/{name}.cpp" for name in HM_ENCODER.split()]
    return compile_together(tmp_path_factory.mktemp("hm") / "hm.o", sources, "-c")


@pytest.fixture(scope="module", params=INSTRUCTION_SETS)
def checker(request, unpatched_hm):
    sources = [f"speed/{name}.cpp" for name in KERNELS.split()]
    sources += sorted(Path(__file__).with_name("kernels").glob("*.cpp"))
    flags = INSTRUCTION_SETS[request.param]
    return compile_together(unpatched_hm.with_name(request.param), sources, unpatched_hm, *flags)


@pytest.mark.parametrize("group", GROUPS.split())
def test_the_kernels_agree_with_hm(checker, group):
    run = subprocess.run([checker, group], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert int(run.stdout) > 0  # the number of checks made
