"""--keyframes, --closed-gop, any --intra-period, and --preset auto."""

import re
from fractions import Fraction

import numpy as np
import pytest
from commands import read_rows, refusal, run
from ffmpeg_tools import ffmpeg
from hypothesis import given
from hypothesis import strategies as st
from synthetic import make_frames, samples, write_clip

import hmrc
from hmrc.bitstream.nal import join_units, split_pictures, split_units
from hmrc.encoders.keyframes import parse_keyframes, read_keyframes
from hmrc.errors import HmrcError

IDR, CRA = 19, 21
SIZE = {"size": "64x64", "fps": 25}


def key_pictures(result, stream):
    """The NAL unit type of each picture at which a decoder can start, by frame."""
    coded = split_pictures(split_units(stream.read_bytes()))
    kinds = (next(unit.kind for unit in units if unit.is_slice) for units in coded)
    return {x.frame: kind for x, kind in zip(result.pictures, kinds, strict=True) if kind >= 16}


def decoded(stream):
    return ffmpeg("-f", "hevc", "-i", stream, "-f", "rawvideo", "-").stdout


def written(path, frames):
    path.write_bytes(samples(*frames))
    return path


def shot(seed, count):
    return make_frames(64, 64, count, seed=seed)


@pytest.mark.parametrize(
    ("preset", "fps", "expected"),
    [
        ("ra", 25, [0, 50, 100]),
        ("ldp", 25, [0, 50, 100]),
        ("ldb-ctc", 30, [0, 60, 120]),
        ("ra-ctc", Fraction(30000, 1001), [0, 60, 120]),
        ("auto", 30, [0, 60, 120]),
    ],
)
def test_a_closed_gop_decodes_from_each_key_frame_on_the_grid(tmp_path, preset, fps, expected):
    clip, stream = write_clip(tmp_path / "a.y4m", 64, 32, 125, fps=fps), tmp_path / "a.hevc"
    coding = {"preset": preset, "keyframes": "2s", "closed_gop": True, "speed": "draft"}
    result = hmrc.encode(clip, stream, bitrate="40k", **coding)
    assert key_pictures(result, stream) == dict.fromkeys(expected, IDR)
    assert abs(result.summary["rate_error_percent"]) < 1
    whole, pictures = decoded(stream), split_pictures(split_units(stream.read_bytes()))
    for frame in expected[1:]:
        (tmp_path / "rest.hevc").write_bytes(b"".join(map(join_units, pictures[frame:])))
        assert decoded(tmp_path / "rest.hevc") == whole[frame * len(whole) // 125 :]


def test_a_grid_of_times_does_not_drift():
    frames = parse_keyframes("2s").frames(Fraction(30000, 1001), 1000)
    assert frames[8:11] == [480, 539, 599]


@pytest.mark.parametrize("method", ["hm16", "hm18", "luma", "convex", "piecewise"])
@pytest.mark.parametrize("preset", ["ra", "ldp"])
def test_every_method_takes_any_intra_period(tmp_path, method, preset):
    clip, stream = write_clip(tmp_path / "a.y4m", 64, 32, 24, bit_depth=10), tmp_path / "a.hevc"
    coding = {"preset": preset, "intra_period": 11, "speed": "draft", "hdr": "pq"}
    result = hmrc.encode(clip, stream, bitrate="100k", method=method, **coding)
    assert key_pictures(result, stream) == {0: IDR, 11: CRA, 22: CRA}
    has_notice = any("has no table for this structure" in each for each in result.warnings)
    assert has_notice == method.startswith("hm")


@pytest.mark.parametrize(
    ("preset", "asked", "hm_options"),
    [
        ("ra", {"keyframes": "0.64s"}, ["--IntraPeriod=16"]),
        ("ra-ctc", {"keyframes": [16, 32]}, ["--IntraPeriod=16"]),
        ("ra", {"keyframes": 100}, ["--IntraPeriod=-1"]),
        ("ldp", {"keyframes": 12}, ["--IntraPeriod=12", "--DecodingRefreshType=1"]),
        ("ldp", {"keyframes": 8, "closed_gop": True}, ["-ip", "8", "-dr", "2"]),
    ],
)
def test_the_stream_is_stock_hms_where_hm_can_do_it(tmp_path, preset, asked, hm_options):
    clip = write_clip(tmp_path / "a.y4m", 64, 32, 35)
    hmrc.encode(clip, tmp_path / "a.hevc", qp=35, preset=preset, **asked)
    hmrc.encode(clip, tmp_path / "b.hevc", qp=35, preset=preset, hm_options=hm_options)
    assert (tmp_path / "a.hevc").read_bytes() == (tmp_path / "b.hevc").read_bytes()


@pytest.mark.parametrize("preset", ["ra", "ldp"])
def test_key_frames_go_to_cuts_too(tmp_path, preset):
    clip, stream = written(tmp_path / "a.yuv", shot(1, 13) + shot(2, 17)), tmp_path / "a.hevc"
    result = hmrc.encode(clip, stream, qp=35, preset=preset, keyframes="20,cuts", **SIZE)
    assert key_pictures(result, stream) == {0: IDR, 13: CRA, 20: CRA}
    assert all(min(x.references) >= 13 for x in result.pictures if x.frame > 13 and x.references)
    assert all(max(x.references) < 13 for x in result.pictures if x.frame < 13 and x.references)


def flashed(frames, start, count, gain, offset):
    def bright(frame):
        return frame._replace(y=(frame.y * float(gain) + offset).clip(0, 255).astype(np.uint8))

    return [bright(x) if 0 <= i - start < count else x for i, x in enumerate(frames)]


@pytest.mark.parametrize(
    "frames",
    [
        flashed(shot(1, 24), 10, 1, 0, 235),
        flashed(shot(1, 24), 10, 5, 0, 235),
        flashed(shot(1, 24), 10, 2, 2.2, 0),
        flashed(shot(1, 24), 10, 14, 0.5, 120),
        flashed(shot(1, 24), 23, 1, 1.5, 30),
        shot(1, 10) + shot(2, 4) + shot(1, 24)[14:],
        shot(1, 8) + shot(1, 120)[8::14] + shot(1, 128)[120:],
        make_frames(64, 64, 24, kind="noise"),
    ],
    ids=["white", "long white", "bright", "light on", "last", "inserted", "fast pan", "noise"],
)
def test_a_flash_or_a_fast_pan_is_no_cut(tmp_path, frames):
    clip, stream = written(tmp_path / "a.yuv", frames), tmp_path / "a.hevc"
    result = hmrc.encode(clip, stream, qp=45, keyframes="cuts", speed="draft", **SIZE)
    assert key_pictures(result, stream) == {0: IDR}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_change_of_scene_that_takes_a_few_frames_is_one_cut(tmp_path, count):
    clip = written(tmp_path / "a.yuv", shot(1, 8) + shot(3, count) + shot(2, 8))
    result = hmrc.encode(clip, tmp_path / "a.hevc", qp=45, keyframes="cuts", speed="draft", **SIZE)
    assert key_pictures(result, tmp_path / "a.hevc") == {0: IDR, 8 + count: CRA}


def test_auto_puts_key_frames_at_cuts_and_others_get_gops_of_32(tmp_path):
    clip, stream = written(tmp_path / "a.yuv", shot(1, 9) + shot(2, 61)), tmp_path / "a.hevc"
    coding = {"preset": "auto", "speed": "draft", **SIZE}
    own = hmrc.encode(clip, stream, bitrate="50k", **coding)
    first, cut, later = key_pictures(own, stream)
    assert (first, cut) == (0, 9)
    assert later - cut <= 50 >= 70 - later
    assert abs(own.summary["rate_error_percent"]) < 1
    fixed = hmrc.encode(clip, stream, qp=35, intra_period=64, **coding)
    assert [x.frame for x in fixed.pictures[:7]] == [0, 32, 16, 8, 4, 2, 1]
    assert list(key_pictures(fixed, stream)) == [0, 64]


def test_a_sweep_codes_fixed_qp_on_a_methods_structure(tmp_path):
    clip = written(tmp_path / "a_64x64_25.yuv", shot(1, 9) + shot(2, 8))
    methods = "--method=lookahead", "--method=fixed:structure=lookahead"
    flags = "--preset=auto", "--speed=draft", "--qp=32", "--jobs=1", *methods
    said = run("sweep", clip, "-o", tmp_path / "out", *flags)
    assert said.exit_code == 0
    assert "fixed:structure=lookahead at QP 32" in said.stderr
    trace = hmrc.read_trace(tmp_path / "out").query("ctu.isna()").fillna({"references": ""})
    structures = {
        x: list(zip(y.frame, y.references, strict=True)) for x, y in trace.groupby("method")
    }
    assert structures["fixed:structure=lookahead"] == structures["lookahead"] != structures["fixed"]
    rows = {row["method"]: row for row in read_rows(tmp_path / "out/results.csv")}
    assert not rows["fixed:structure=lookahead"]["target_kbps"]


def test_a_method_with_a_preset_of_its_own_keeps_the_conditions_targets(tmp_path):
    clip = written(tmp_path / "a_64x64_25.yuv", shot(1, 9) + shot(2, 8))
    text = f"format: 1\nclips: [{clip.name}]\nspeed: draft\nqp: [32]\npresets: [ldp]\nmethods: "
    (study := tmp_path / "a.yaml").write_text(text + "[{method: lookahead, preset: auto}]")
    assert "needs a `label`" in run("sweep", study, "-o", tmp_path / "out").stderr
    study.write_text(text + "[{method: lookahead, preset: auto, label: auto}]")
    assert run("sweep", study, "-o", tmp_path / "out", "--jobs=1").exit_code == 0
    trace = hmrc.read_trace(tmp_path / "out").query("ctu.isna()")
    assert {x: set(y.type) for x, y in trace.groupby("method")} == {
        "fixed": {"I", "P"},
        "auto": {"I", "B"},
    }
    rows = {row["method"]: row for row in read_rows(tmp_path / "out/results.csv")}
    assert float(rows["auto"]["target_kbps"]) == pytest.approx(float(rows["fixed"]["kbps"]), 1e-3)


def test_a_sweep_says_if_the_method_plans_no_structure(tmp_path):
    flags = "--method=fixed:structure=lookahead", "--preset=ra", "--qp=32", "--jobs=1"
    said = run("sweep", write_clip(tmp_path / "a.y4m", 32, 32), "-o", tmp_path / "out", *flags)
    assert "plans no structure here" in said.stdout + said.stderr


@pytest.mark.parametrize(
    "text",
    [
        "10\n50\n",
        "frame\r\n# the cuts\r\n50\r\n10  # first\r\n",
        "```\nframe\n10.0\n50.0\n```\n",
        "0.4s\n2000ms",
        "0:00.41\n0:00:02\n",
        "Time (s);\n0,4;\n2;\n",
        '\ufeff"seconds"\n"0.4"\n"2.01"\n',
    ],
)
def test_a_file_lists_frames_or_times(tmp_path, text):
    (file := tmp_path / "keys.txt").write_text(text, "utf-8", newline="")
    assert read_keyframes(file).frames(Fraction(25), 100) == [0, 10, 50]


@given(st.text("0123456789.,:;sm cut-#\n", max_size=12))
def test_any_text_gives_frames_or_a_message(text):
    try:
        frames = parse_keyframes(text).frames(Fraction(25), 40)
    except HmrcError:
        return
    except AttributeError:  # it names a file
        return
    assert frames == sorted(set(frames))
    assert frames[0] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--keyframes 0", "the interval must be above 0"),
        ("--keyframes 2.5", "'2.5' is no frame or time"),
        ("--keyframes 2,5s", "write 2,5s with a decimal point"),
        ("--keyframes absent.txt", "absent.txt: cannot be read"),
        ("--keyframes keys.txt", "keys.txt, line 2: '1.5' is no frame or time"),
        ("--keyframes sheet.csv", "sheet.csv, line 3: '#REF!' is no frame or time"),
        ("--keyframes 2 --preset ai", "codes every picture as intra"),
        ("--keyframes 4 --preset ldp -- --DecodingRefreshType=0", "DecodingRefreshType is for HM"),
    ],
)
def test_wrong_key_frames_are_refused(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "keys.txt").write_text("0\n1.5\n")
    (tmp_path / "sheet.csv").write_text("frame\n1\n#REF!\n")
    clip = write_clip(tmp_path / "a.y4m")
    assert re.search(message, refusal("encode", clip, "-o", "a.hevc", "--qp=30", *flags.split()))


def test_x265_takes_any_period_and_refuses_a_list(tmp_path):
    clip = write_clip(tmp_path / "a.y4m", 64, 64, 12)
    flags = "--method=x265", "--preset=auto", "--crf=30", "--qp=none", "--closed-gop"
    assert run("sweep", clip, "-o", tmp_path / "out", *flags, "--keyframes=5").exit_code == 0
    (stream,) = (tmp_path / "out/encodes").glob("*/stream.hevc")
    assert sum(unit.kind in (IDR, IDR + 1) for unit in split_units(stream.read_bytes())) == 3
    message = refusal("sweep", clip, "-o", tmp_path / "out", *flags, "--keyframes=0,5,7")
    assert "x265: takes key frames only at a fixed period" in message
