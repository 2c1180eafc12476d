"""Each preset through all of hmrc. `make test-oldest` runs this on the oldest dependencies too."""

import pytest
from commands import encode
from synthetic import write_clip

import hmrc
from hmrc.encoders.hm.presets import PRESET_FILES

pytestmark = pytest.mark.usefixtures("encoder")


@pytest.mark.parametrize("preset", PRESET_FILES)
def test_a_sweep(tmp_path, preset):
    clip = write_clip(tmp_path / "a.y4m", 64, 32, frames=9)
    table = hmrc.sweep(
        clip, tmp_path / "out", preset=preset, qp=[27, 37], methods="lookahead", jobs=1
    )
    assert list(table.method) == ["fixed"] * 2 + ["lookahead"] * 2
    assert table.rate_error_percent.abs().max() < 25
    assert "against fixed" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("preset", PRESET_FILES)
def test_two_views(tmp_path, preset):
    left, right = (write_clip(tmp_path / f"{x}.y4m", 64, 32, frames=18, offset=x) for x in (0, 2))
    flags = "--preset", preset, "--view", right, "--qp", 32
    base, dependent = encode(left, tmp_path / "a.mp4", *flags)["views"]
    assert dependent["kbps"] < base["kbps"]
    assert dependent["psnr_y"] == pytest.approx(base["psnr_y"], abs=2)


@pytest.mark.parametrize("preset", ["ra-ctc", "ldp-ctc", "ldb-ctc"])
@pytest.mark.parametrize(
    "method",
    ["hm16", "piecewise", "vgg --param features=constant", "luma", "convex --param probes=4"],
)
def test_each_method_with_hms_own_configurations(tmp_path, preset, method):
    clip = write_clip(tmp_path / "a.y4m", 64, 32, frames=18, bit_depth=10)
    flags = "--preset", preset, "--hdr", "pq", "--bitrate", "80k", "--method", *method.split()
    assert abs(encode(clip, tmp_path / "a.hevc", *flags)["rate_error_percent"]) < 50
