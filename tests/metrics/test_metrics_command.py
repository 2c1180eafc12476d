import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from ffmpeg_tools import ffmpeg
from PIL import Image
from synthetic import make_frames, samples, write_clip

from hmrc.cli import cli

OFF_BY_ONE_DB = 48.130804


@pytest.fixture(autouse=True)
def _in_a_folder_with_an_original(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip("in.y4m")


def run(arguments):
    return CliRunner().invoke(cli, arguments.split())


def scores(arguments):
    result = run(f"{arguments} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def write_brighter(name, frames=slice(None), scale=1):
    brighter = [frame._replace(y=frame.y + 1) for frame in make_frames()[frames]]
    dtype = "u1" if scale == 1 else "<u2"
    Path(name).write_bytes(samples(*([p.astype(dtype) * scale for p in f] for f in brighter)))


@pytest.mark.parametrize(
    ("name", "frames", "scale", "flags", "count"),
    [
        ("rec.yuv", slice(None), 1, "", 5),
        ("rec.yuv", slice(None), 1, "--frames 2", 2),
        ("rec.yuv", slice(1, 4), 1, "--skip 1 --frames 3", 3),
        ("rec.yuv", slice(None), 1, "--skip 2 --decoded-skip 2", 3),
        ("rec_10bit.yuv", slice(None), 4, "", 5),
        ("rec.yuv", slice(None), 4, "--decoded-pix-fmt yuv420p10le", 5),
    ],
)
def test_frames_line_up(name, frames, scale, flags, count):
    write_brighter(name, frames, scale)
    result = scores(f"metrics in.y4m {name} {flags}")
    assert (result["frames"], result["psnr_u"]) == (count, 100)
    assert result["psnr_y"] == pytest.approx(OFF_BY_ONE_DB)


@pytest.mark.parametrize(
    ("frames", "scale", "flags", "cause"),
    [
        (slice(3), 1, "", "has 3 frames, against 5 of in.y4m; --frames 3"),
        (slice(None), 1, "--skip 1 --frames 2", "--decoded-skip"),
        (slice(None), 4, "", "--decoded-pix-fmt"),
        (slice(None), 1, "--metric wpsnr_y", "--hdr pq"),
        (slice(None), 1, "--metric ms_ssim", "at least 176 samples"),
        (slice(None), 1, "--hdr pq --metric hdr_vdp2:distance_m=2", "diagonal_in"),
        (slice(None), 1, "--hdr pq --probability-map in.y4m", "is an input"),
        (slice(None), 1, "--hdr pq --probability-map m.png --map-frame 5", "past the last"),
    ],
)
def test_a_doubtful_comparison_is_refused(frames, scale, flags, cause):
    write_brighter("rec.yuv", frames, scale)
    result = run(f"metrics in.y4m rec.yuv {flags}")
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr


def test_a_stream_gets_the_psnrs_that_its_encode_gave():
    encoded = scores("encode in.y4m -o out.hevc --qp 32 --skip 1 --frames 3")
    measured = scores("metrics in.y4m out.hevc --skip 1 --frames 3")
    assert measured == pytest.approx({key: encoded[key] for key in measured})
    assert 30 < measured["psnr_y"] < 45


def test_pq_video_gets_the_hdr_metrics_and_a_map_that_is_red_where_it_differs():
    write_clip("pq.y4m", frames=1, bit_depth=10)
    (frame,) = make_frames(frames=1, bit_depth=10)
    frame.y[24:40, 96:112] += np.random.default_rng(0).integers(80, size=(16, 16), dtype=np.uint16)
    Path("rec.yuv").write_bytes(samples(frame))
    result = scores("metrics pq.y4m rec.yuv --hdr pq --probability-map map.png")
    assert all(20 < result[key] < 90 for key in ("mpsnr", "wpsnr_y", "pu21_psnr", "hdr_vdp2"))
    red, _, blue = np.moveaxis(np.asarray(Image.open("map.png"), int), 2, 0)
    assert (red > blue)[24:40, 96:112].mean() > 0.8
    assert (red < blue)[:, :32].all()


@pytest.mark.parametrize(
    ("matrix", "tag", "levels", "pix_fmt"),
    [
        ("bt601", "smpte170m", "tv", "yuv420p"),
        ("bt709", "bt709", "pc", "yuv444p"),
        ("bt2020", "bt2020nc", "tv", "yuv420p10le"),
    ],
)
def test_an_rgb_video_is_converted_as_the_coded_one_was(matrix, tag, levels, pix_fmt):
    Path("png").mkdir()
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:r=25", "-frames:v", 2, "png/%d.png")
    scale = f"scale=out_color_matrix={matrix}:out_range={levels},format={pix_fmt}"
    tags = "-colorspace", tag, "-color_range", levels
    ffmpeg("-i", "png/%d.png", "-vf", scale, *tags, "-c:v", "ffv1", "coded.mkv")
    assert min(scores(f"metrics {x}")["psnr_y"] for x in ("png coded.mkv", "coded.mkv png")) > 55
    assert "does not say by which matrix" not in run("metrics png coded.mkv").stderr


def test_tags_that_are_missing_or_disagree_are_warned_of():
    Path("png").mkdir()
    ffmpeg("-i", "in.y4m", "png/%d.png")
    assert "in.y4m: does not say by which matrix" in run("metrics png in.y4m").stderr
    for tag in "bt709", "smpte170m":
        ffmpeg("-i", "in.y4m", "-vf", f"setparams=colorspace={tag}", "-c:v", "ffv1", f"{tag}.mkv")
    assert "the matrices bt709 and bt601" in run("metrics bt709.mkv smpte170m.mkv").stderr


def test_lossless_pictures_that_lift_a_mean_are_warned_of():
    first, *others = make_frames()
    Path("rec.yuv").write_bytes(samples(first, *(x._replace(y=x.y + 1) for x in others)))
    assert "some pictures are lossless in Y, U, V and" in run("metrics in.y4m rec.yuv").stderr
    assert "lossless" not in run("metrics in.y4m in.y4m").stderr


def test_a_plane_that_is_lossless_throughout_is_warned_of():
    Path("rec.yuv").write_bytes(samples(*(x._replace(y=x.y + 1) for x in make_frames())))
    assert "lossless in U, V and count" in run("metrics in.y4m rec.yuv").stderr


def test_a_metric_too_large_to_average_is_refused():
    Path("huge.py").write_text("def huge(original, decoded):\n    return 1e308\n")
    result = run("metrics in.y4m in.y4m --metric huge.py:huge")
    assert "at frame 0: it returned 1e+308, which is not within ±1e+30" in result.stderr
