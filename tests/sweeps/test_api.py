import inspect
import subprocess
import sys

import pandas as pd
import pytest

import hmrc


def test_encode_and_sweep_agree(clip, out, tmp_path):
    settings = {"preset": "ldp", "frames": 1, "fps": 50}
    result = hmrc.encode(clip, tmp_path / "a.hevc", bitrate="0.4M", method="hm18", **settings)
    assert result.summary["kbps"] == 8 * (tmp_path / "a.hevc").stat().st_size * 50 / 1000

    table = hmrc.sweep(str(clip), out, methods="hm18", qp=30, bitrate=[4e5], jobs=1, **settings)
    assert table["method"].tolist() == ["fixed", "hm18"]
    assert table["qp"].tolist() == [30, pd.NA]
    assert table["psnr_y"][1] == result.summary["psnr_y"]
    assert table["stream"][1].read_bytes() == (tmp_path / "a.hevc").read_bytes()
    assert (out / "report.html").is_file()


def test_bd_rate_takes_columns():
    kbps, psnr = pd.Series([100, 200, 400, 800]), pd.Series([30, 33, 36, 39])
    assert hmrc.bd_rate(kbps, psnr, 0.9 * kbps, psnr) == pytest.approx(-10)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "give one of qp, bitrate, crf, target, channel and budget"),
        ({"qp": 30, "bitrate": "1M"}, "give one of"),
        ({"qp": 30, "method": "hm16"}, "hm16 cannot follow --qp; give --bitrate"),
        ({"qp": 30.5}, "whole number"),
        ({"bitrate": 500}, "did you mean 500k"),
        ({"qp": 30, "buffer": "1M"}, "go together"),
        ({"qp": 30, "hdr": "PQ10"}, "hdr: there is no PQ10. Did you mean pq"),
        ({"qp": 30, "size": (32, 32)}, "is 64x64, not 32x32"),
    ],
)
def test_bad_arguments(clip, tmp_path, keywords, message):
    with pytest.raises(hmrc.HmrcError, match=message):
        hmrc.encode(clip, tmp_path / "a.hevc", **keywords)


def test_a_mistyped_keyword_is_not_ignored(clip, out):
    with pytest.raises(TypeError, match="'frame'"):
        hmrc.sweep(clip, out, frame=1)
    assert "methods" in inspect.signature(hmrc.sweep).parameters


@pytest.mark.parametrize(
    "imports",
    [
        "import hmrc; assert 'numpy' not in sys.modules; sweep = hmrc.sweep",
        "import hmrc.sweeps.run; from hmrc import *",
        "from hmrc import sweep; import hmrc.sweeps.run",
    ],
)
def test_sweep_is_a_function_in_any_order_of_imports(imports):
    check = """
assert sweep is hmrc.sweep
try:
    sweep([], "unused")
except hmrc.HmrcError as error:
    print(error)
"""
    command = [sys.executable, "-c", f"import sys; {imports}{check}"]
    assert subprocess.check_output(command, text=True) == "name a clip, or an experiment file\n"
