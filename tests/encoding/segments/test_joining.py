"""An encode in segments gives one stream, with the results of any other encode."""

import numpy as np
import pytest
from commands import encode, read_rows, refusal, run
from ffmpeg_tools import ffmpeg
from synthetic import make_frames, samples, write_clip

import hmrc
from hmrc.allocators import Allocator, HmrcError, Lookahead, Qp

DRAFT = {"speed": "draft", "jobs": 1}
RAW = {"size": "96x64", "fps": 25}


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("segments") / "clip.y4m", 96, 64, frames=52)


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    """Its second half is much harder than its first."""
    easy, rng = make_frames(96, 64, 32, seed=1), np.random.default_rng(0)
    hard = [
        x._replace(y=(x.y + rng.normal(0, 8, x.y.shape)).clip(0, 255).astype(np.uint8))
        for x in make_frames(96, 64, 96, seed=2)[::3]
    ]
    (path := tmp_path_factory.mktemp("segments") / "halves.yuv").write_bytes(samples(*easy, *hard))
    return path


@pytest.mark.parametrize(
    "coding",
    [
        {"preset": "ra-ctc", "intra_period": 16, "hm_options": ["--BIM=1"]},
        {"preset": "ra-ctc", "keyframes": 13, "speed": "draft"},
        {"preset": "ra", "intra_period": 16, "hm_options": ["--DecodingRefreshType=2"]},
        {"preset": "ldp-ctc", "intra_period": 16, "speed": "draft"},
        {"preset": "auto", "keyframes": "0.7s", "closed_gop": True, "speed": "draft"},
        {"preset": "ai", "frames": 40, "skip": 3, "speed": "draft"},
    ],
    ids=lambda coding: coding["preset"],
)
def test_fixed_qp_gives_the_sequential_stream(clip, tmp_path, coding):
    whole, split = (tmp_path / f"{name}.hevc" for name in ("whole", "split"))
    one = hmrc.encode(clip, whole, qp=33, recon=tmp_path / "whole.yuv", **coding)
    three = hmrc.encode(clip, split, qp=33, recon=tmp_path / "split.yuv", segment=16, **coding)
    assert three.summary["segments"] >= 3
    assert split.read_bytes() == whole.read_bytes()
    assert (tmp_path / "split.yuv").read_bytes() == (tmp_path / "whole.yuv").read_bytes()
    assert three.pictures == one.pictures
    assert np.array_equal(three.ctu_maps["bits"], one.ctu_maps["bits"])
    assert not list(tmp_path.glob("*.segments"))


@pytest.mark.parametrize(
    "settings",
    [
        {"bitrate": "80k", "preset": "auto", "intra_period": 16},
        {"crf": 30, "preset": "ldp-ctc", "keyframes": 18},
        {"bitrate": "80k", "preset": "ra-ctc", "intra_period": 16, "method": "hm18"},
    ],
    ids=["rate", "crf", "hm18"],
)
def test_the_stream_does_not_depend_on_the_workers_and_replays(clip, tmp_path, settings):
    streams, budget = [tmp_path / f"{name}.hevc" for name in "abc"], tmp_path / "budget.csv"
    saved = {"save_budget": budget, "trace": tmp_path / "trace.csv"}
    result = hmrc.encode(clip, streams[0], segment=16, **DRAFT, **settings, **saved)
    hmrc.encode(clip, streams[1], segment=16, jobs=3, speed="draft", **settings)
    coding = {key: x for key, x in settings.items() if key not in ("bitrate", "crf", "method")}
    hmrc.encode(clip, streams[2], budget=budget, speed="draft", **coding)
    assert len({stream.read_bytes() for stream in streams}) == 1
    trace = hmrc.read_trace(tmp_path / "trace.csv").query("ctu.isna()")
    assert list(zip(trace.frame, trace.bits, strict=True)) == [
        (x.frame, x.bits) for x in result.pictures
    ]


def test_a_hard_segment_gets_more_bits_at_about_the_same_lambda(halves, tmp_path):
    coding = {"bitrate": "150k", "intra_period": 16, "trace": tmp_path / "trace.csv", **RAW}
    result = hmrc.encode(halves, tmp_path / "a.hevc", segment=32, **DRAFT, **coding)
    assert abs(result.summary["rate_error_percent"]) < 0.5
    trace = hmrc.read_trace(tmp_path / "trace.csv").query("ctu.isna()")
    easy, hard = trace[trace.frame < 32], trace[trace.frame >= 32]
    assert hard.bits.sum() > 2 * easy.bits.sum()
    assert 0.6 < easy.base_lambda.median() / hard.base_lambda.median() < 1.6


@pytest.mark.parametrize(("preset", "control"), [("ra", {"bitrate": "100k"}), ("ldp", {"crf": 18})])
def test_a_buffer_holds_across_the_joins(halves, tmp_path, control, preset):
    coding = {"preset": preset, "intra_period": 16, "max_rate": "110k", "buffer": "25k", **RAW}
    result = hmrc.encode(halves, tmp_path / "a.hevc", segment=16, **DRAFT, **control, **coding)
    assert result.summary["buffer_underflows"] == 0
    assert result.summary["buffer_min_bits"] < 10_000
    assert result.summary["kbps"] > 85


def test_a_loose_buffer_does_not_starve_a_segment_of_one_gop(clip, tmp_path):
    coding = {"crf": 17, "frames": 25, "intra_period": 8, "max_rate": "400k", "buffer": "400k"}
    result = hmrc.encode(clip, tmp_path / "a.hevc", segment=8, **DRAFT, **coding)
    assert max(each.qp for each in result.pictures if each.type == "I") <= 21


class Late(Lookahead):
    def weights(self, frame):
        return 8 if frame >= 36 else 1


def test_weights_are_asked_for_by_the_whole_clips_frames(clip, tmp_path):
    coding = {"crf": 32, "intra_period": 16, "segment": 16, **DRAFT}
    plain, late = (
        {x.frame: x.psnr_y for x in hmrc.encode(clip, tmp_path / "a", method=m, **coding).pictures}
        for m in (Lookahead, Late)
    )
    assert late[44] > plain[44] + 2
    assert late[4] == plain[4]


class Even(Allocator):
    """Every picture of a segment at the QP that a trial finds for the segment's bits."""

    def plan_segments(self, job, segments):
        assert (job.frame_count, segments) == (52, [range(24), range(24, 52)])
        return [1, 3]

    def plan(self, job):
        self.first_frame, self.bits = job.first_frame, job.total_bits

    def decide_picture(self, picture):
        self.note(first_frame=self.first_frame, own_frame=picture.frame, job_bits=self.bits)
        return Qp(30)


def test_a_method_chooses_the_shares_and_codes_each_segment_as_a_clip(clip, tmp_path):
    coding = {"bitrate": "100k", "intra_period": 24, "segment": 24, "trace": tmp_path / "t.csv"}
    hmrc.encode(clip, tmp_path / "a.hevc", method=Even, **DRAFT, **coding)
    rows = hmrc.read_trace(tmp_path / "t.csv").query("ctu.isna()").set_index("frame")
    assert list(rows.first_frame + rows.own_frame) == list(rows.index)
    total_bits = 100_000 * 52 / 25
    assert rows.job_bits[1] - rows.bits[24] == pytest.approx(total_bits / 4, abs=100)
    assert rows.job_bits[30] == pytest.approx(3 * total_bits / 4, abs=2)


class Counting(Allocator):
    def plan(self, job):
        self.frames_left, self.bits = job.frame_count, job.total_bits

    def decide_picture(self, picture):
        self.frames_left -= 1
        assert self.frames_left >= 0
        self.note(frames_left=self.frames_left, job_bits=self.bits)
        return Qp(30)


def test_in_low_delay_a_method_is_told_only_of_its_own_frames(clip, tmp_path):
    coding = {"bitrate": "100k", "preset": "ldp", "intra_period": 24, "trace": tmp_path / "t.csv"}
    hmrc.encode(clip, tmp_path / "a.hevc", method=Counting, segment=24, **DRAFT, **coding)
    rows = hmrc.read_trace(tmp_path / "t.csv").query("ctu.isna()").set_index("frame")
    assert list(rows.frames_left) == [*range(23, -1, -1), *range(27, -1, -1)]
    assert rows.job_bits[1] == pytest.approx(100_000 * 24 / 25, abs=2)


def test_a_key_frame_at_the_end_starts_no_segment(clip, tmp_path):
    coding = {"bitrate": "100k", "frames": 17, "intra_period": 8, "segment": 1, **DRAFT}
    assert hmrc.encode(clip, tmp_path / "a.hevc", **coding).summary["segments"] == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--qp 30 --preset ldp", "has no key frame to split at"),
        ("--qp 30 --hrd", "--hrd signals the buffer's level"),
        (
            "--bitrate 50k --method hm18 --buffer 1s",
            "hm18 cannot keep to a buffer across the joins",
        ),
        ("--bitrate 50k --buffer 100ms --param window=0", "live, each picture waits"),
        ("--qp 30 -- --ResetEncoderStateAfterIRAP=0", "cannot go with --segment"),
    ],
)
def test_what_cannot_be_split_is_refused(clip, tmp_path, flags, message):
    arguments = "encode", clip, "-o", tmp_path / "a.hevc", "--segment=16"
    assert message in refusal(*arguments, *flags.split())
    assert not list(tmp_path.iterdir())


def test_a_clip_that_is_no_longer_than_a_segment_needs_no_second_key_frame(clip, tmp_path):
    coding = {"qp": 35, "frames": 5, "keyframes": "2s,cuts", "segment": "2s", **DRAFT}
    assert hmrc.encode(clip, tmp_path / "a.hevc", **coding).summary["segments"] == 1


def test_a_method_may_refuse(clip, tmp_path):
    class Whole(Allocator):
        def plan_segments(self, job, segments):
            raise HmrcError("it needs the whole clip")

    with pytest.raises(HmrcError, match="it needs the whole clip"):
        hmrc.encode(clip, tmp_path / "a.hevc", bitrate="50k", method=Whole, segment=16)
    with pytest.raises(HmrcError, match="jobs and scheduler go with segment"):
        hmrc.encode(clip, tmp_path / "a.hevc", qp=30, jobs=2)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.h264"])
def test_a_compressed_input_is_not_unpacked_whole(clip, tmp_path, name):
    ffmpeg("-i", clip, "-c:v", "libx264", "-x264-params", "keyint=10:open-gop=1", tmp_path / name)
    flags = "--qp=35", "--speed=draft", "--intra-period=16", "--skip=5", "--metric=ssim"
    whole = encode(tmp_path / name, tmp_path / "a.hevc", *flags)
    split = encode(
        tmp_path / name, tmp_path / "b.hevc", *flags, "--segment=16", "--keep", tmp_path / "kept"
    )
    assert (tmp_path / "b.hevc").read_bytes() == (tmp_path / "a.hevc").read_bytes()
    assert (split["ssim"], split["provenance"]["inputs"]) == (
        whole["ssim"],
        whole["provenance"]["inputs"],
    )
    assert not list((tmp_path / "kept").rglob("*.yuv"))


def test_an_experiment_file_takes_segments(clip, tmp_path):
    (study := tmp_path / "study.yaml").write_text(
        f"clips: [{clip}]\nqp: [35]\nspeed: draft\nsegment: 1s\nmethods: [lookahead]\n"
    )
    assert run("sweep", study, "-o", tmp_path / "out").exit_code == 0
    fixed, lookahead = read_rows(tmp_path / "out/results.csv")
    assert fixed["segments"] == lookahead["segments"] == "2"
    assert abs(float(lookahead["rate_error_percent"])) < 1
