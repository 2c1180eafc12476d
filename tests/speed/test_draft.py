"""A draft stream decodes to HM's reconstruction, costs little more, and follows rate control."""

import subprocess

import numpy as np
import pytest
from commands import encode
from synthetic import samples, write_clip

import hmrc
from hmrc.encoders.hm import build
from hmrc.video import Frame

pytestmark = pytest.mark.usefixtures("encoder")


def decoded(stream):
    command = ["ffmpeg", "-v", "error", "-err_detect", "explode", "-i", stream, "-f", "rawvideo"]
    return subprocess.run([*command, "-"], capture_output=True, check=True).stdout


def curve(clip, preset, speed):
    summaries = [
        hmrc.encode(clip, clip.with_suffix(".hevc"), qp=qp, preset=preset, speed=speed).summary
        for qp in (22, 27, 32, 37)
    ]
    return [[summary[key] for summary in summaries] for key in ("kbps", "psnr_y")]


def test_the_stream_decodes_to_the_reconstruction(encoder, encode_case, tmp_path):
    _, reconstruction = encode_case(encoder, "draft", Draft=1)
    assert decoded(tmp_path / "draft.hevc") == reconstruction


@pytest.mark.parametrize("preset", ["ai", "ldp", "ra-ctc"])
def test_it_is_another_stream_at_nearly_the_same_rate(tmp_path, preset):
    # Smaller than the texture, which repeats: HM's longer search would find the repeats.
    clip = write_clip(tmp_path / "a.y4m", 96, 96, frames=2 if preset == "ai" else 9)
    exact, draft = curve(clip, preset, "exact"), curve(clip, preset, "draft")
    assert draft != exact
    assert hmrc.bd_rate(*exact, *draft) < 8


@pytest.mark.parametrize("step", [(13, 0), (0, 13), (7, 6)])
def test_it_finds_moving_text(tmp_path, step):
    page = np.where(np.random.default_rng(0).random((160, 160)) < 0.3, 16, 235).astype("u1")
    grey = np.full((64, 64), 128, "u1")
    frames = (Frame(page[n * step[0] :, n * step[1] :][:128, :128], grey, grey) for n in range(3))
    (clip := tmp_path / "a_128x128_30.yuv").write_bytes(samples(*frames))
    result = hmrc.encode(clip, tmp_path / "a.hevc", qp=30, preset="ippp", speed="draft")
    intra, *others = (picture.bits for picture in result.pictures)
    assert max(others) < 0.2 * intra  # a tenth of each picture is new


@pytest.mark.parametrize("preset", ["ai", "ippp"])
def test_new_strokes_cost_about_what_they_do_in_exact(tmp_path, preset):
    random = np.random.default_rng(0)
    page, grey = np.full((128, 128), 235, "u1"), np.full((64, 64), 128, "u1")
    frames = []
    for _ in range(5):
        for y, x, length in random.integers((0, 0, 3), (120, 120, 9), (100, 3)):
            page[(y, slice(x, x + length)) if (x + y) % 2 else (slice(y, y + length), x)] ^= 251
        frames.append(Frame(page.copy(), grey, grey))
    (clip := tmp_path / "a_128x128_30.yuv").write_bytes(samples(*frames))
    assert hmrc.bd_rate(*curve(clip, preset, "exact"), *curve(clip, preset, "draft")) < 7


@pytest.mark.parametrize(("method", "error_percent"), [("hm18", 25), ("lookahead", 1)])
@pytest.mark.parametrize("bit_depth", [8, 10])
def test_rate_control_works_and_a_budget_replays_it(tmp_path, method, error_percent, bit_depth):
    clip = write_clip(tmp_path / "a.y4m", 136, 72, frames=17, bit_depth=bit_depth)
    first, second, budget = (tmp_path / name for name in ("a.hevc", "b.hevc", "budget.csv"))
    flags = "--bitrate", "150k", "--method", method, "--save-budget", budget
    summary = encode(clip, first, "--speed", "draft", *flags)
    assert abs(summary["rate_error_percent"]) < error_percent
    encode(clip, second, "--speed", "draft", "--budget", budget)
    assert second.read_bytes() == first.read_bytes()


@pytest.mark.parametrize("preset", ["ldp", "ra"])
def test_a_second_view_is_predicted_from_the_first(tmp_path, preset):
    left, right = (write_clip(tmp_path / f"{x}.y4m", 136, 72, frames=9, offset=x) for x in (0, 2))
    flags = "--preset", preset, "--view", right, "--qp", 32, "--speed", "draft"
    base, dependent = encode(left, tmp_path / "a.hevc", *flags)["views"]
    assert dependent["kbps"] < base["kbps"]


@pytest.mark.parametrize("part", ["speed", "draft"])
def test_only_the_draft_digest_covers_the_fast_code(tmp_path, monkeypatch, part):
    monkeypatch.setattr(build, "shipped_dir", lambda _: tmp_path)
    monkeypatch.setattr(build, "recipe_digest", build.recipe_digest.__wrapped__)
    exact, draft = build.recipe_digest(), build.draft_digest()
    (tmp_path / part).mkdir()
    (tmp_path / part / "new.cpp").write_text("int changed;\n")
    assert build.recipe_digest() == exact
    assert build.draft_digest() != draft
