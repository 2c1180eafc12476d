import json

import pytest
from commands import encode, read_rows, refusal
from synthetic import make_frames, samples, write_clip

import hmrc

CONVEX = "--method", "convex", "--param", "probes=4"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    base, other = (write_clip(folder / f"{x}.y4m", 48, 32, frames=9, offset=x) for x in (0, 3))
    return base, "--view", other, "--preset", "ippp", "--inter-view", "anchor"


def test_it_meets_the_rate_and_beats_an_equal_share(pair, tmp_path):
    base, *flags = pair
    stream, trace = tmp_path / "out.hevc", tmp_path / "trace.csv"
    anchor = encode(base, stream, *flags, "--bitrate", "50k", "--method", "hm16")
    same_rate = "--bitrate", round(1000 * anchor["kbps"])
    results = encode(base, stream, *flags, *same_rate, *CONVEX, "--trace", trace)
    assert abs(results["rate_error_percent"]) < 3
    assert results["psnr_y"] > anchor["psnr_y"]
    assert results["views"][0]["kbps"] > 1.2 * results["views"][1]["kbps"]
    assert 0.9 < results["r_squared"] < 1

    qps = [int(row["qp"]) for row in read_rows(trace) if not row["ctu"] and row["view"] == "0"]
    assert qps[0] < qps[-1]  # every picture depends on the first, and none on the last


def test_a_limit_on_the_rise_of_qp_lifts_the_worst_picture(pair, tmp_path):
    base, *flags = *pair, "--bitrate", "50k", *CONVEX, "--param"
    free, limited = (
        encode(base, tmp_path / "out.hevc", *flags, f"most_qp_rise={steps}")
        for steps in ("none", 1)
    )
    assert limited["kbps"] == pytest.approx(free["kbps"], rel=0.03)
    assert limited["psnr_y_worst"] > free["psnr_y_worst"] + 0.5


@pytest.fixture
def still(tmp_path):
    clip = tmp_path / "still_64x64_25.yuv"
    clip.write_bytes(samples(*make_frames(64, 64, frames=1) * 17))
    return clip, tmp_path / "out.hevc", *CONVEX


def test_the_intra_probe_tells_a_still_scene_from_one_that_copies_nothing(still, tmp_path):
    noise = write_clip(tmp_path / "noise.y4m", 32, 32, frames=5, kind="noise")
    of_noise = encode(noise, *still[1:], "--preset", "ippp", "--bitrate", "100k")
    of_still = encode(*still, "--preset", "ippp", "--bitrate", "15k")
    assert 1 <= of_noise["intra_importance"] < 1.5
    assert 4 < of_still["intra_importance"] <= 17


@pytest.mark.parametrize("preset", ["ippp", "ldp", "ra"])
def test_a_picture_that_every_probe_skipped_is_not_taken_to_be_free_at_any_qp(still, preset):
    assert -10 < encode(*still, "--preset", preset, "--bitrate", "40k")["rate_error_percent"] < 3


def test_as_published_it_changes_the_inter_pictures_targets_within_hms_clips(pair, tmp_path):
    base, *flags = *pair, "--bitrate", "90k", *CONVEX, "--param", "recipe=paper"
    results = encode(base, tmp_path / "out.hevc", *flags, "--trace", tmp_path / "trace.csv")
    assert abs(results["rate_error_percent"]) < 10
    rows = read_rows(tmp_path / "trace.csv")
    pictures = {(row["view"], row["frame"]): row for row in rows if not row["ctu"]}
    assert {row["answer"] for row in pictures.values()} == {"bits"}
    for row in rows:
        assert abs(int(row["qp"]) - int(pictures[row["view"], row["frame"]]["qp"])) <= 2
    intra, *inter = (
        float(row["target_bits"]) == float(row["proposed_bits"]) for row in pictures.values()
    )
    assert intra
    assert not any(inter)


def test_hm16s_own_budgets_lose_nothing_on_the_papers_path(tmp_path):
    clip = write_clip(tmp_path / "clip.y4m", 192, 64, frames=9)

    def curve(method, **params):
        points = [
            hmrc.encode(
                clip, tmp_path / "o.hevc", preset="ippp", bitrate=rate, method=method, params=params
            ).summary
            for rate in ("80k", "130k", "200k", "320k")
        ]
        return [point["kbps"] for point in points], [point["psnr_y"] for point in points]

    control = curve("convex", recipe="paper", probes=2, hm16_budgets="always")
    assert abs(hmrc.bd_rate(*curve("hm16"), *control)) < 1


def test_without_carry_over_the_targets_add_up_to_the_clips_budget(pair, tmp_path):
    base, *flags = *pair, "--bitrate", "90k", *CONVEX, "--param", "carry_over=false"
    encode(base, tmp_path / "out.hevc", *flags, "--trace", tmp_path / "trace.csv")
    pictures = [row for row in read_rows(tmp_path / "trace.csv") if not row["ctu"]]
    assert sum(float(row["target_bits"]) for row in pictures) == pytest.approx(90_000 * 9 / 25)


@pytest.mark.parametrize("flags", ["--preset ra", "--preset ippp --intra-period 5", "--preset ai"])
def test_one_view_is_a_two_dimensional_method(pair, tmp_path, flags):
    results = encode(pair[0], tmp_path / "out.hevc", "--bitrate", "50k", *CONVEX, *flags.split())
    assert abs(results["rate_error_percent"]) < 5


@pytest.mark.parametrize(("kind", "frames", "rate"), [("flat", 3, "9k"), ("noise", 1, "1k")])
def test_a_target_out_of_reach_still_gives_a_stream(tmp_path, kind, frames, rate):
    clip = write_clip(tmp_path / "clip.y4m", 32, 32, frames, kind=kind)
    results = encode(clip, tmp_path / "out.hevc", "--bitrate", rate, *CONVEX)
    assert results["frames"] == frames
    assert 0 <= results["r_squared"] <= 1


@pytest.mark.parametrize("parameter", ["probes=1", "fit_width=0", "most_qp_rise=0"])
def test_parameters_out_of_range_are_refused(pair, tmp_path, parameter):
    flags = "--bitrate", "50k", "--method", "convex", "--param", parameter
    message = refusal("encode", pair[0], "-o", tmp_path / "out.hevc", *flags)
    assert parameter.partition("=")[0] in message


def test_cached_probes_are_charged_to_every_encode_and_damaged_ones_coded_again(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("hmrc.encoding.planning.cache_dir", lambda: tmp_path)
    clip = write_clip(tmp_path / "a.y4m", 48, 32, frames=2)

    def cpu_seconds():
        return encode(clip, tmp_path / "a.hevc", "--bitrate", "50k", *CONVEX)["cpu_seconds"]

    cpu_seconds()
    files = sorted(tmp_path.glob("trials/*/pictures.json"))
    for file in files:
        stored_seconds, pictures = json.loads(file.read_bytes())
        assert stored_seconds > 0
        file.write_text(json.dumps([10_000, pictures]))
    assert cpu_seconds() // 10_000 == len(files) == 4
    files[0].write_text("[")
    assert cpu_seconds() // 10_000 == 3
