"""The worst frame is reported, and ruined frames are named unless the source is the cause."""

import pytest
from synthetic import make_frames, samples

import hmrc
from hmrc.allocators import Allocator, Qp

pytestmark = pytest.mark.usefixtures("encoder")

SCENE = make_frames(frames=17)


def coded(folder, frames, **settings):
    (clip := folder / "a_128x64_25.yuv").write_bytes(samples(*frames))
    result = hmrc.encode(clip, folder / "a.hevc", speed="draft", **settings)
    return result, [warning for warning in result.warnings if "gives no cause" in warning]


@pytest.mark.parametrize(
    ("ruined", "named"), [({16}, "in frame 16,"), ({0, 7, 8, 9}, "in frames 0, 7 to 9,")]
)
def test_ruined_frames_are_named(tmp_path, ruined, named):
    class Ruinous(Allocator):
        def decide_picture(self, picture):
            return Qp(48 if picture.frame in ruined else 24)

    result, warnings = coded(tmp_path, SCENE, preset="ai", bitrate="300k", method=Ruinous())
    assert [warning[: len(named)] for warning in warnings] == [named]
    worst_db = min(picture.psnr_y for picture in result.pictures)
    assert result.summary["psnr_y_worst"] == worst_db < result.summary["psnr_y"] - 5


@pytest.mark.parametrize("preset", ["ra", "ldp"])
def test_noise_and_cuts_from_black_are_causes(tmp_path, preset):
    frames = (
        make_frames(frames=8, kind="flat") + SCENE + make_frames(frames=2, kind="noise") + SCENE[:6]
    )
    result, warnings = coded(tmp_path, frames, preset=preset, qp=37)
    assert result.summary["psnr_y_worst"] < result.summary["psnr_y"] - 10
    assert warnings == []
