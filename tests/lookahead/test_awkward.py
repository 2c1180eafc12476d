"""Ordinary video that a rate control can ruin. benchmarks/awkward has many more cases."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from synthetic import make_frames, samples

import hmrc
from hmrc.video import Frame

pytestmark = pytest.mark.usefixtures("encoder")

MAKE_CLIPS = Path(__file__).parents[2] / "experiments/make_clips.py"
SCENE = make_frames(frames=17)


@pytest.fixture(scope="module")
def carphone(tmp_path_factory):
    """The middle of its first frames, at 128×64."""
    packaged = runpy.run_path(str(MAKE_CLIPS))["packaged"]
    clip = packaged("carphone_pristine", tmp_path_factory.mktemp("carphone"), 48)
    return [Frame(y[40:104, 24:152], u[20:52, 12:76], v[20:52, 12:76]) for y, u, v in clip]


@pytest.fixture
def coded(tmp_path):
    def coded(frames, preset="ra", **settings):
        (clip := tmp_path / "a_128x64_30.yuv").write_bytes(samples(*frames))
        return hmrc.encode(clip, tmp_path / "a.hevc", speed="draft", preset=preset, **settings)

    return coded


def psnrs_db(result):
    return np.array([min(x.psnr_y, 48) for x in sorted(result.pictures, key=lambda x: x.frame)])


def tripled(frames):
    return [frames[index // 3 * 3] for index in range(len(frames))]


def held(frames):
    return frames[:20] + frames[19:20] * 28


def faded(frames):
    gains = np.interp(range(len(frames)), [0, 14, 28, 42], [0, 1, 1, 0])
    return [
        Frame(
            *(
                np.rint(k + gain * (x - k)).astype("u1")
                for x, k in zip(frame, [16.0, 128.0, 128.0], strict=True)
            )
        )
        for frame, gain in zip(frames, gains, strict=True)
    ]


def scrolling_marks(frames):
    marks = np.random.default_rng(0).random((160, 128)) < 0.45
    marks &= (np.arange(160)[:, None] % 14 < 8) & (np.arange(128) % 6 < 4)
    page = np.pad(np.where(marks, 235, 16), [(64, 0), (0, 0)], constant_values=16).astype("u1")
    grey = np.full((32, 64), 128, "u1")
    return [Frame(page[2 * n : 2 * n + 64], grey, grey) for n in range(len(frames))]


@pytest.mark.parametrize(
    ("edit", "preset"),
    [
        (tripled, "ra"),
        (held, "ra"),
        (faded, "ldp"),
        (scrolling_marks, "ra"),
        (scrolling_marks, "ldp"),
    ],
)
def test_no_frame_falls_far_below_fixed_qp_at_the_same_rate(coded, carphone, edit, preset):
    frames = edit(carphone)
    fixed = coded(frames, preset, qp=29)
    ours = coded(frames, preset, bitrate=f"{fixed.summary['kbps']}k")
    gains_db = psnrs_db(ours) - psnrs_db(fixed)
    assert abs(ours.summary["rate_error_percent"]) < 1
    assert gains_db.min() > -4
    assert gains_db.mean() > -0.2


def test_text_is_coded_at_the_best_of_several_qps(coded, monkeypatch):
    def cost(result):
        return np.log2(result.summary["kbps"]) - result.summary["psnr_y_pooled"] / 20

    frames = scrolling_marks(range(33))
    searched = coded(frames, crf=32)
    monkeypatch.setattr("hmrc.allocators.lookahead.qp_search._QP_OFFSETS", (0,))
    assert cost(searched) < cost(coded(frames, crf=32))


def test_the_end_does_not_pay_for_noise_at_the_start(coded, carphone):
    result = coded(make_frames(frames=9, kind="noise") + carphone[:39], bitrate="100k")
    assert psnrs_db(result)[-8:].min() > np.median(psnrs_db(result)[16:40]) - 3


def test_a_cap_that_is_never_reached_changes_nothing(coded, carphone):
    capped = coded(carphone, bitrate="40k", max_rate="400k", buffer="800k")
    assert np.array_equal(psnrs_db(capped), psnrs_db(coded(carphone, bitrate="40k")))


def test_refining_a_still_does_not_empty_the_buffer(coded, carphone):
    assert coded(carphone[:1] * 48, bitrate="30k", buffer="500ms").summary["buffer_underflows"] == 0


@pytest.mark.parametrize(
    ("frames", "settings", "cause"),
    [
        (SCENE[:17], {"bitrate": "2k"}, "too low"),
        (SCENE[:1] * 17, {"bitrate": "2M"}, "too high"),
        (
            make_frames(frames=24, kind="flat") + SCENE[:9],
            {"bitrate": "60k", "buffer": "200ms"},
            "was full",
        ),
    ],
)
def test_a_rate_that_cannot_be_met_is_explained(coded, frames, settings, cause):
    assert [x for x in coded(frames, **settings).warnings if "for a target" in x and cause in x]
