import av
import pytest
from commands import encode, read_rows, refusal, run
from ffmpeg_tools import ffmpeg, packet_times
from synthetic import write_clip


def decode_all(stream):
    """Each view's samples, from an FFmpeg that reads MV-HEVC. It gives the views in turns."""
    with av.open(str(stream), format=stream.suffix[1:]) as container:
        container.streams.video[0].codec_context.options = {"view_ids": "-1"}
        frames = [frame.to_ndarray().tobytes() for frame in container.decode(video=0)]
    return [b"".join(frames[0::2]), b"".join(frames[1::2])]


def recons(folder, *views):
    return [(folder / f"recon_view{view}.yuv").read_bytes() for view in views]


@pytest.mark.parametrize(
    "flags",
    [
        "--preset ra --intra-period 8",
        "--preset ldp --frames 6",
        "--preset ldb --frames 4 -- --SEIDecodedPictureHash=1 --AccessUnitDelimiter=1",
        "--preset ippp --frames 5 --inter-view anchor --intra-period 3",
        "--preset ippp --frames 5 --intra-period 3 -- --DecodingRefreshType=2",
        "--preset ai --frames 2 -- --MaxCUSize=32 --MaxPartitionDepth=3 --SliceMode=1 "
        "--SliceArgument=1",
    ],
)
def test_ffmpeg_decodes_both_views_to_the_reconstructions(views, tmp_path, flags):
    stream = tmp_path / "out.hevc"
    common = "--view", views[1], "--qp", 32, "--recon", tmp_path / "recon.yuv"
    encode(views[0], stream, *common, *flags.split())
    base, other = recons(tmp_path, 0, 1)
    assert base != other
    assert decode_all(stream) == [base, other]
    plain = ffmpeg("-f", "hevc", "-i", stream, "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    assert plain.stdout == base


def test_mp4_keeps_both_views(views, tmp_path):
    flags = "--view", views[1], "--qp", 37, "--recon", tmp_path / "recon.yuv", "--frames", 4
    encode(views[0], tmp_path / "out.mp4", *flags)
    assert decode_all(tmp_path / "out.mp4") == recons(tmp_path, 0, 1)
    shown = [time * 25 for _, time, _ in packet_times(tmp_path / "out.mp4")]
    assert shown == [0, 2, 1, 3]


@pytest.mark.parametrize(("bit_depth", "chroma"), [(10, "420"), (8, "444"), (8, "400")])
def test_other_sample_formats_are_predicted_across_views(tmp_path, bit_depth, chroma):
    base, other = (
        write_clip(tmp_path / f"{shift}.y4m", 32, 32, 1, bit_depth, chroma=chroma, offset=shift)
        for shift in (0, 2)
    )
    first, second = encode(base, tmp_path / "out.hevc", "--view", other, "--qp", 27)["views"]
    assert second["kbps"] < first["kbps"] / 2
    assert second["psnr_y"] > 30


def test_each_pair_of_three_views_can_be_extracted(views, tmp_path):
    stream, part = tmp_path / "all.hevc", tmp_path / "part.hevc"
    flags = "--preset", "ippp", "--frames", 3, "--qp", 32
    others = "--view", views[1], "--view", views[2]
    encode(views[0], stream, *others, *flags, "--recon", tmp_path / "recon.yuv")
    for view in (1, 2):
        assert run("extract", stream, "--views", f"0,{view}", "-o", part).exit_code == 0
        assert decode_all(part) == recons(tmp_path, 0, view)

    assert run("extract", stream, "--views", "0", "-o", part).exit_code == 0
    encode(views[0], tmp_path / "alone.hevc", *flags)
    assert part.read_bytes() == (tmp_path / "alone.hevc").read_bytes()

    assert "has no view 3, only 0, 1, 2" in refusal("extract", stream, "--views", "0,3", "-o", part)
    assert "view 0 must be among" in refusal("extract", stream, "--views", "1,2", "-o", part)
    assert "no list of views" in refusal("extract", stream, "--views", "left", "-o", part)
    assert "is the input" in refusal("extract", stream, "--views", "0", "-o", stream)
    assert f"{views[0]}: does not begin" in refusal("extract", views[0], "--views", "0", "-o", part)


def test_prediction_across_views_pays_and_most_on_every_picture(views, tmp_path):
    def second_view(base, *flags):
        results = encode(base, tmp_path / "out.hevc", "--qp", 30, "--frames", 5, *flags)
        return results.get("views", [results])[-1]

    alone = second_view(views[1])
    anchor = second_view(views[0], "--view", views[1], "--inter-view", "anchor")
    every = second_view(views[0], "--view", views[1])
    assert every["kbps"] < anchor["kbps"] < 0.75 * alone["kbps"]
    assert every["psnr_y"] > alone["psnr_y"] - 1


def test_hm16_shares_the_rate_equally_and_its_budget_replays(views, tmp_path):
    stream, budget, trace = (tmp_path / name for name in ("out.hevc", "budget.csv", "trace.csv"))
    flags = "--view", views[1], "--preset", "ippp"
    control = "--bitrate", "80k", "--method", "hm16", "--save-budget", budget, "--trace", trace
    results = encode(views[0], stream, *flags, *control)

    first, second = results["views"]
    assert [first["kbps"], second["kbps"]] == pytest.approx([40, 40], rel=0.15)
    assert first["kbps"] + second["kbps"] == pytest.approx(results["kbps"])
    assert results["kbps"] == pytest.approx(stream.stat().st_size * 8 * 25 / 10 / 1000)
    assert results["psnr_y"] == pytest.approx((first["psnr_y"] + second["psnr_y"]) / 2)
    told_bits = sum(int(row["bits"]) for row in read_rows(trace) if not row["ctu"])
    assert told_bits / 8 == pytest.approx(stream.stat().st_size, abs=4)

    encode(views[0], tmp_path / "again.hevc", *flags, "--budget", budget)
    assert (tmp_path / "again.hevc").read_bytes() == stream.read_bytes()


@pytest.mark.parametrize(
    ("difference", "words"),
    [
        ({"width": 48}, ["size", "44x32", "48x32"]),
        ({"bit_depth": 10}, ["depth", "8 bits", "10 bits"]),
        ({"frames": 7}, ["length", "10 frames", "7 frames"]),
        ({"fps": 50}, ["frame rate", "25", "50"]),
        ({"chroma": "444"}, ["chroma", "4:2:0", "4:4:4"]),
    ],
)
def test_views_that_differ_are_both_named(views, tmp_path, difference, words):
    shape = {"width": 44, "height": 32, "frames": 10} | difference
    other, stream = write_clip(tmp_path / "other.y4m", **shape), tmp_path / "out.hevc"
    message = refusal("encode", views[0], "--view", other, "--qp", 32, "-o", stream)
    assert all(word in message for word in [str(views[0]), str(other), *words])
    assert not stream.exists()


def test_a_fourth_view_is_refused(views, tmp_path):
    others = [part for view in views for part in ("--view", view)]
    message = refusal("encode", views[0], *others, "--qp", 32, "-o", tmp_path / "out.hevc")
    assert "at most 3 views" in message
