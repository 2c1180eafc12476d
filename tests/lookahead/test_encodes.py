"""Whole encodes: the rate, the buffer, and what each mode is for."""

import json

import numpy as np
import pytest
from commands import encode, read_rows, run
from synthetic import make_frames, samples, write_clip

import hmrc
from hmrc.metrics.accuracy import buffer_levels_bits
from hmrc.video import Frame

pytestmark = pytest.mark.usefixtures("encoder")


@pytest.fixture
def coded(tmp_path):
    """The result for those frames, of 128×64. Its stream is a.hevc."""

    def coded(frames, **settings):
        (clip := tmp_path / "a_128x64_25.yuv").write_bytes(samples(*frames))
        return hmrc.encode(clip, tmp_path / "a.hevc", speed="draft", **settings)

    return coded


@pytest.mark.parametrize(
    ("preset", "parameter"),
    [("ai", "window=2"), ("ldp", "window=0"), ("ra", "window=8"), ("ippp", "passes=2")],
)
def test_rate_is_met(tmp_path, preset, parameter):
    source = write_clip(tmp_path / "a.y4m", 128, 72, frames=4 if preset == "ai" else 13)
    flags = ("--preset", preset, "--bitrate", "150k", "--param", parameter)
    assert abs(encode(source, tmp_path / "a.hevc", *flags)["rate_error_percent"]) < 2


def test_beats_fixed_qp_at_its_rate(tmp_path):
    source = write_clip(tmp_path / "a.y4m", frames=12)
    fixed = encode(source, tmp_path / "a.hevc", "--preset", "ippp", "--qp", 34)
    rate = f"{fixed['kbps']}k"
    ours = encode(source, tmp_path / "a.hevc", "--preset", "ippp", "--bitrate", rate)
    assert ours["kbps"] < 1.02 * fixed["kbps"]
    assert ours["psnr_y"] > fixed["psnr_y"] + 0.3


def test_buffer_holds_after_black_and_across_cuts(tmp_path):
    scenes = [make_frames(frames=4, kind="flat"), make_frames(frames=6, seed=1)]
    scenes += [make_frames(frames=2, kind="noise"), make_frames(frames=6, seed=2)]
    source = tmp_path / "cuts_128x64_25.yuv"
    source.write_bytes(b"".join(samples(*scene) for scene in scenes))
    trace = tmp_path / "trace.csv"
    flags = ("--preset", "ippp", "--bitrate", "80k", "--max-rate", "100k", "--buffer", "20k")
    unsteered = encode(source, tmp_path / "a.hevc", *flags[:2], "--qp", 30, *flags[4:])
    assert unsteered["buffer_underflows"] > 0
    results = encode(source, tmp_path / "a.hevc", *flags, "--param", "window=0", "--trace", trace)
    sizes = [int(row["bits"]) for row in read_rows(trace) if not row["ctu"]]
    assert min(buffer_levels_bits(sizes, 100_000, 20_000, 25)) == results["buffer_min_bits"] >= 0


def test_base_view_is_favoured_for_the_view_that_copies_it(tmp_path):
    views = [write_clip(tmp_path / f"{n}.y4m", frames=5, offset=2 * n) for n in range(2)]
    flags = ("--preset", "ldp", "--bitrate", "120k", "--trace", tmp_path / "trace.csv")
    results = encode(views[0], tmp_path / "a.hevc", "--view", views[1], *flags)
    first = [row for row in read_rows(tmp_path / "trace.csv") if row["frame"] + row["ctu"] == "0"]
    assert int(first[0]["qp"]) < int(first[1]["qp"])
    assert abs(results["rate_error_percent"]) < 3


@pytest.mark.parametrize("preset", ["ra-ctc", "ldp-ctc"])
def test_a_clip_of_some_length_lands_within_a_thousandth(coded, preset):
    result = coded(make_frames(frames=65), preset=preset, bitrate="60k")
    assert abs(result.summary["rate_error_percent"]) < 0.1


@pytest.mark.parametrize("preset", ["ra", "ldp"])
def test_the_filter_gains_on_a_noisy_scene(coded, preset):
    rng, scene = np.random.default_rng(0), make_frames(frames=1)[0]
    noisy = [
        Frame(*(np.rint(x + rng.normal(0, 4, x.shape)).clip(0, 255).astype("u1") for x in scene))
        for _ in range(17)
    ]

    def curve(**params):
        points = [
            coded(noisy, preset=preset, crf=x, params=params).summary for x in (26, 29, 32, 35)
        ]
        return [point["kbps"] for point in points], [point["psnr_y"] for point in points]

    assert hmrc.bd_rate(*curve(filter=False), *curve()) < -5


def test_a_crf_keeps_one_lambda_until_the_buffer_objects(coded, tmp_path):
    frames, trace = make_frames(frames=9) + make_frames(frames=8, kind="noise"), tmp_path / "t.csv"

    def base_lambdas():
        return {row["base_lambda"] for row in read_rows(trace) if not row["ctu"]}

    fine, free = (coded(frames, preset="ra", crf=crf, trace=trace).summary for crf in (22, 31))
    assert fine["kbps"] > free["kbps"] > 300
    assert fine["psnr_y"] > free["psnr_y"] + 3
    assert len(base_lambdas()) == 1
    capped = coded(frames, preset="ra", crf=31, max_rate="150k", buffer="60k", trace=trace).summary
    assert capped["buffer_underflows"] == 0
    assert len(base_lambdas()) > 1


def test_the_channel_is_used_around_a_burst_of_noise(coded):
    quiet = make_frames(frames=36)
    frames = quiet[:18] + make_frames(frames=13, kind="noise") + quiet[18:]
    summary = coded(frames, preset="ra", bitrate="150k", max_rate="150k", buffer="90k").summary
    assert summary["rate_error_percent"] > -3
    assert summary["buffer_underflows"] == 0


@pytest.mark.parametrize("preset", ["ldp-ctc", "ra"])
def test_a_cut_to_a_picture_that_copies_nothing(coded, preset):
    frames = make_frames(frames=8, kind="noise") + make_frames(frames=1, kind="flat")
    pictures = coded(frames, preset=preset, crf=30).pictures
    assert max(pictures, key=lambda picture: picture.frame).psnr_y > 40


def test_no_bits_are_kept_for_a_blank_ending_past_the_window(coded):
    frames = make_frames(frames=33) + make_frames(frames=48, kind="flat")
    skimmed, blind = (
        coded(frames, preset="ra", bitrate="30k", params={"window": 8, "skim": x}).summary
        for x in (True, False)
    )
    assert abs(skimmed["rate_error_percent"]) < 5
    assert skimmed["psnr_y_pooled"] > blind["psnr_y_pooled"] + 1


@pytest.mark.parametrize(
    ("metric", "key", "contrast"), [("ssim", "ssim", 4), ("xpsnr", "xpsnr_y", 16)]
)
def test_each_tune_wins_in_its_own_metric(coded, tmp_path, metric, key, contrast):
    frames, scores = make_frames(frames=33), {}
    for frame in frames:  # both see little of an error in the harsh half
        frame.y[:, :64] = (contrast * (frame.y[:, :64] - 128.0) + 128).clip(0, 255)
    for tune in "psnr", metric:
        coded(frames, preset="ra", bitrate="120k", params={"tune": tune})
        files = tmp_path / "a_128x64_25.yuv", tmp_path / "a.hevc"
        scores[tune] = json.loads(run("metrics", *files, "--metric", metric, "--json").stdout)
    assert scores[metric][key] > scores["psnr"][key]
    assert scores["psnr"]["psnr_y"] > scores[metric]["psnr_y"]


def test_a_region_gains_at_the_same_rate(coded, tmp_path):
    (roi := tmp_path / "roi.txt").write_text("4 2\n0 -6 0 0\n0 0 0 0\n")
    scores = []
    for given in {}, {"roi": roi}:
        result = coded(make_frames(frames=17), preset="ra", bitrate="60k", **given)
        assert abs(result.summary["rate_error_percent"]) < 2
        files = tmp_path / "a_128x64_25.yuv", tmp_path / "a.hevc"
        scores.append(json.loads(run("metrics", *files, "--roi", roi, "--json").stdout))
    assert scores[1]["roi_psnr"] > scores[0]["roi_psnr"] + 1.5
    assert scores[1]["non_roi_psnr"] < scores[0]["non_roi_psnr"]


def test_live_coding_fills_a_small_buffer_and_never_needs_the_end(coded, tmp_path):
    still = make_frames(frames=1, seed=2) * 10
    frames, streams = make_frames(frames=18) + still + make_frames(frames=13, seed=1), []
    for count in 23, 41:
        live = {"preset": "ldp", "bitrate": "80k", "buffer": "150ms", "params": {"window": 0}}
        summary = coded(frames[:count], **live).summary
        streams.append((tmp_path / "a.hevc").read_bytes())
        assert summary["buffer_underflows"] == 0
        assert summary["rate_error_percent"] > -3
    assert streams[1].startswith(streams[0])


def test_a_buffer_that_one_ctu_could_empty_holds_while_a_still_scene_is_refined(coded):
    live = {"preset": "ldp", "bitrate": "14k", "buffer": "150ms", "params": {"window": 0}}
    assert coded(make_frames(frames=1) * 17, **live).summary["buffer_underflows"] == 0


@pytest.mark.parametrize(
    "format", [{"chroma": "400"}, {"chroma": "422", "bit_depth": 10}, {"chroma": "444"}], ids=str
)
def test_other_formats_replay(tmp_path, format):
    clip, budget = write_clip(tmp_path / "a.y4m", 70, 38, **format), tmp_path / "a.csv"
    streams, coding = [tmp_path / "a.hevc", tmp_path / "b.hevc"], {"preset": "ra-ctc"}
    hmrc.encode(clip, streams[0], bitrate="100k", save_budget=budget, **coding)
    assert "# source_change" in budget.read_text()
    hmrc.encode(clip, streams[1], budget=budget, **coding)
    assert streams[0].read_bytes() == streams[1].read_bytes()
