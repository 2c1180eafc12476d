"""The encoder that CONTRIBUTING.md adds in one file really works."""

import re
from pathlib import Path

import pytest
from package_copy import copy_checkout, run_copy
from sweeping import records
from synthetic import write_clip

GUIDE = Path(__file__).parents[2] / "CONTRIBUTING.md"


def test_one_file_adds_an_encoder_of_another_codec(tmp_path):
    name, code = re.search(
        r"(?s)saved as `hmrc/(.*?)`.*?```python\n(.*?)```", GUIDE.read_text()
    ).groups()
    package, out = copy_checkout(tmp_path / "copy"), tmp_path / "out"
    (package / name).write_text(code)
    clip = write_clip(tmp_path / "clip.y4m", 64, 64, frames=17)
    flags = "--bitrate=40k,160k", "--method=x264:preset=fast", "--metric=ssim", "--jobs=1"
    run_copy(package, "sweep", clip, "-o", out, "--preset=ra", "--intra-period=8", *flags)

    high, low = records(out)
    for record in high, low:
        stream, pictures = record.stored.stream, record.pictures()
        assert stream.suffix == ".h264"
        assert sum(picture.bits for picture in pictures) == 8 * stream.stat().st_size
        assert record.summary["kbps"] == pytest.approx(8 * stream.stat().st_size * 25 / 17_000)
        assert [picture.frame for picture in pictures if picture.type == "I"] == [0, 8, 16]
        assert "-c:v libx264" in record.provenance["command"]
    assert high.summary["psnr_y"] > low.summary["psnr_y"] + 3 > 28
    assert high.summary["ssim"] > low.summary["ssim"]
