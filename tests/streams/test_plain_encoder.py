"""The speed-ups change no byte under `lookahead`.

Unpatched HM cannot take a λ per block, so the reference is the build without the speed-ups.
"""

import runpy
from pathlib import Path

import pytest
from commands import encode

MAKE_CLIPS = Path(__file__).parents[2] / "experiments/make_clips.py"


@pytest.fixture(scope="module")
def carphone(tmp_path_factory):
    folder, script = tmp_path_factory.mktemp("carphone"), runpy.run_path(str(MAKE_CLIPS))
    clip = script["packaged"]("carphone_pristine", folder, 9)
    script["write_y4m"](folder / "carphone.y4m", clip, clip)
    return folder / "carphone.y4m"


@pytest.mark.parametrize("preset", ["ra-ctc", "ldp-ctc"])
def test_the_fast_and_the_plain_encoder_agree_on_real_video(
    carphone, preset, tmp_path, monkeypatch
):
    flags = "--preset", preset, "--bitrate", "200k", "--method", "lookahead"
    builds = set()
    for is_plain in "0", "1":
        monkeypatch.setenv("HMRC_PLAIN", is_plain)
        result = encode(carphone, tmp_path / f"{is_plain}.hevc", *flags)
        builds.add(result["provenance"]["encoder_build"])
    assert len(builds) == 2
    assert (tmp_path / "0.hevc").read_bytes() == (tmp_path / "1.hevc").read_bytes()
