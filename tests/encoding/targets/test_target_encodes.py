"""--target with the real encoder. What it says it has reached is measured again from the file."""

import json

import numpy as np
import pytest
from commands import encode, refusal, run
from ffmpeg_tools import describe, ffmpeg
from synthetic import make_frames, write_clip

import hmrc
from hmrc.allocators import Allocator, Qp
from hmrc.encoding.targets.gauge import Gauge
from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import measure, parse_metric
from hmrc.video import InputOptions, open_clip

pytestmark = pytest.mark.usefixtures("encoder")

DRAFT = "--speed=draft"
# It notes each frame that it measures in a worker. A file `.fail` stops the first segment.
METRIC = """
import os
def mae(original, decoded):
    if "worker_process" in " ".join(__import__("sys").orig_argv):
        with open(os.environ["NOTES"], "a") as notes:
            notes.write("w")
        if os.path.exists(os.environ["NOTES"] + ".fail") and original.y[0, 0] == 0:
            raise OSError("no luck")
    return abs(original.y.astype(float) - decoded.y).mean()
mae.higher_is_better = False
"""


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("targets") / "clip.y4m", 64, 64, frames=49)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("targets") / "short.y4m", 64, 64, frames=5)


def measured(clip, stream, metric):
    return json.loads(run("metrics", clip, stream, "--json", f"--metric={metric}").stdout)


def mae(original, decoded):
    return abs(original.y.astype(float) - decoded.y).mean()


def test_it_reaches_a_vmaf_and_prints_it(tmp_path):
    """In a picture of one CTU, any change of CRF would move VMAF by more than the tolerance."""
    clip, output = write_clip(tmp_path / "a.y4m", 192, 128, frames=33), tmp_path / "a.mp4"
    result = run("encode", clip, "-o", output, DRAFT, "--target=vmaf=90", "--metric=ssim")
    printed = dict(map(str.split, result.stdout.splitlines()))
    assert float(printed["vmaf"]) == pytest.approx(measured(clip, output, "vmaf")["vmaf"], abs=1e-3)
    assert float(printed["vmaf"]) == pytest.approx(90, abs=0.5)
    assert "ssim" in printed
    assert "Warning" not in result.stderr


def test_lookahead_follows_a_crf_that_moves(clip, tmp_path, monkeypatch):
    def move(correction, longest_step):
        return correction.crf + 3

    monkeypatch.setattr("hmrc.encoding.targets.correction.CrfCorrection.move", move)
    monkeypatch.setattr("hmrc.encoding.targets.search._MOST_ENCODES", 1)
    trace = tmp_path / "trace.csv"
    result = hmrc.encode(clip, tmp_path / "a.hevc", target="psnr_y=36", speed="draft", trace=trace)
    lambdas = hmrc.read_trace(trace).base_lambda.dropna().to_numpy()
    assert lambdas / lambdas[0] == pytest.approx(np.repeat([1, 2, 4], [17, 16, 16]), rel=1e-3)
    assert result.summary["crf_max"] - result.summary["crf_min"] == pytest.approx(6)
    assert "psnr_y=36 was missed; the output has the nearest" in result.warnings[-1]


@pytest.mark.parametrize("key", ["vmaf", "xpsnr_y", "psnr_y_pooled", "ssim:every=4"])
def test_the_parts_of_a_clip_average_to_the_whole(tmp_path, key):
    source = open_clip(write_clip(tmp_path / "a.y4m", 64, 64, 8, fps=50), InputOptions(), tmp_path)
    rng, request = np.random.default_rng(0), parse_metric(key)
    decoded = [
        frame._replace(y=frame.y + rng.integers(0, 6 + 12 * (n > 3), frame.y.shape, np.uint8))
        for n, frame in enumerate(source)
    ]
    gauge, numbered = Gauge(request, key.partition(":")[0]), list(enumerate(decoded))
    parts = [gauge.distortion(source, None, dict(x)) for x in (numbered[:4], numbered[4:])]
    whole = measure([request], source, decoded, source.format, source.format)[gauge.key]
    assert gauge.scale.value(np.mean(parts)) == pytest.approx(whole, rel=5e-4)


def test_a_function_for_which_lower_is_better_must_say_so(short, tmp_path, monkeypatch):
    with pytest.raises(HmrcError, match=r"should mae\.higher_is_better be False\?"):
        hmrc.encode(short, tmp_path / "a.hevc", target=(mae, 3), speed="draft")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(mae, "higher_is_better", False, raising=False)
    result = hmrc.encode(short, tmp_path / "a.hevc", target=(mae, 3), speed="draft")
    assert result.summary["mae"] == pytest.approx(3, abs=0.15)


def test_a_metric_that_pools_for_itself_and_a_method_with_a_steady_crf(clip, tmp_path):
    class Flat(Allocator):
        follows_crf = True

        def decide_picture(self, picture):
            return Qp(round(self.job.crf), 2 ** ((self.job.crf - 13) / 3))

    def worst(original, decoded):
        return -max(map(mae, original, decoded))

    worst.sees_sequence = True
    settings = {"method": Flat(), "speed": "draft", "frames": 35}
    for target, key, value in ((worst, -3), "worst", -3), ("psnr=36", "psnr_y", 36):
        summary = hmrc.encode(clip, tmp_path / "a.hevc", target=target, **settings).summary
        assert summary[key] == pytest.approx(value, abs=0.2)
        assert summary["crf_min"] == summary["crf_max"]


def test_segments_do_not_depend_on_the_workers_and_resume(tmp_path, monkeypatch):
    frames = make_frames(64, 64, 25)
    frames[1].y[0, 0] = 0
    (clip := tmp_path / "clip_64x64_25.yuv").write_bytes(
        b"".join(plane.tobytes() for frame in frames for plane in frame)
    )
    (tmp_path / "mine.py").write_text(METRIC)
    monkeypatch.setenv("NOTES", str(notes := tmp_path / "notes"))
    flags = f"--target={tmp_path}/mine.py:mae=2.5", DRAFT, "--intra-period=8", "--segment=8"
    flags += "--max-rate=400k", "--buffer=400k"
    result = encode(clip, tmp_path / "a.hevc", *flags, "--jobs=2")
    assert result["mae"] == pytest.approx(2.5, abs=0.12)
    assert (result["segments"], result["buffer_underflows"]) == (3, 0)

    (tmp_path / "notes.fail").touch()
    assert "no luck" in refusal("encode", clip, "-o", tmp_path / "b.hevc", *flags, "--jobs=1")
    assert len(list(tmp_path.glob("b.hevc.segments/samples-*"))) >= 2
    (tmp_path / "notes.fail").unlink()
    notes.write_text("")
    monkeypatch.setattr("hmrc.encoding.targets.samples.Samples._measured", None)
    encode(clip, tmp_path / "b.hevc", *flags, "--jobs=1")
    # The first segment has 9 frames. Every later attempt is measured in this process.
    assert notes.read_text() == 9 * "w"
    assert (tmp_path / "a.hevc").read_bytes() == (tmp_path / "b.hevc").read_bytes()
    assert not list(tmp_path.glob("*.segments"))


def test_a_quality_out_of_reach_is_named_with_the_nearest(short, tmp_path):
    output = tmp_path / "a.hevc"
    message = refusal("encode", short, "-o", output, DRAFT, "--target=psnr_y=90", "--segment=2s")
    assert not list(tmp_path.iterdir())
    nearest = float(message.partition("psnr_y=90 is out of reach; the nearest is about ")[2])
    assert encode(short, output, DRAFT, "--crf=0")["psnr_y"] == pytest.approx(nearest, abs=0.01)

    result = encode(short, output, DRAFT, "--target=psnr_y=10")
    assert f"out of reach; the output has the nearest, {result['psnr_y']:.5g}, at CRF 51" in str(
        result["warnings"]
    )
    buffer = "--max-rate=20k", "--buffer=4k"
    result = encode(short, output, DRAFT, "--target=psnr_y=45", *buffer)
    nearest = f"within this buffer; the output has the nearest, {result['psnr_y']:.5g}"
    assert nearest in result["warnings"][-1]


@pytest.mark.parametrize(
    ("suffix", "flags"),
    [
        (".hevc", "--buffer=1s"),
        (".mp4", "--audio"),
        (".mkv", "--audio --keyframes=16 --segment=32 --jobs=1"),
    ],
)
def test_a_size_allows_for_the_container_and_the_audio(clip, tmp_path, suffix, flags):
    source, output = tmp_path / "source.mkv", tmp_path / f"a{suffix}"
    ffmpeg(
        "-i",
        clip,
        "-f",
        "lavfi",
        "-i",
        "sine=d=2",
        "-c:v",
        "ffv1",
        "-c:a",
        "aac",
        "-b:a",
        "16k",
        source,
    )
    result = encode(source, output, DRAFT, "--target=size=12kB", *flags.split())
    assert 11_880 <= output.stat().st_size == result["file_bytes"] <= 12_000
    assert (result["attempts"], result["warnings"]) == (1, [])
    assert ("Audio: aac" in describe(output)) == ("--audio" in flags)


def test_a_method_that_overspends_is_run_again_until_the_file_fits(short, tmp_path):
    class Spendthrift(hmrc.allocators.Lookahead):
        def plan(self, job):
            self.job = type(job)(**vars(job) | {"bitrate_bps": round(1.2 * job.bitrate_bps)})
            super().plan(self.job)

    output = tmp_path / "a.mp4"
    result = hmrc.encode(short, output, target="size=3kB", method=Spendthrift, speed="draft")
    assert result.summary["attempts"] > 1
    assert 2970 <= output.stat().st_size <= 3000


def test_a_size_out_of_reach_is_named_with_the_nearest(short, tmp_path):
    (output := tmp_path / "a.hevc").write_text("older")
    message = refusal("encode", short, "-o", output, DRAFT, "--target=size=50B")
    assert 50 < int(message.partition("50 bytes is out of reach; the nearest is ")[2]) < 400
    message = refusal("encode", short, "-o", tmp_path / "a.mp4", DRAFT, "--target=size=500B")
    assert "out of reach; even blank pictures take" in message
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]
    (warning,) = [
        x for x in encode(short, output, DRAFT, "--target=size=1GB")["warnings"] if "reach" in x
    ]
    assert warning.endswith(f"the nearest below it, {output.stat().st_size:,}")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("vmaf=93 --crf=28", "Give one of --qp, --bitrate, --crf, --target,"),
        ("size=1MB --bitrate=1M", "Give one of"),
        ("vmaf=93 --qp=30", "Give one of"),
        ("vmaf=93 --channel=a.csv --max-delay=1s", "Give one of"),
        ("vmaf=93 --method=hm18", "a search over CRF, which hm18 does not follow"),
        ("vmaf=93 --buffer=1s", "with --target vmaf=93, --buffer needs --max-rate"),
        ("vmaf=93 --segment=2", "has no key frame to split at"),
        ("vmaf=93 --segment=2s --hrd", "--hrd signals"),
        ("vmaf=93 --audio", "--audio needs a container"),
        ("93", "--target: expected a metric's value or a size"),
        ("vmaf=high", "--target: expected a number"),
        ("vamf=93", "unknown metric 'vamf'. Did you mean vmaf?"),
        ("size=20", "'20' is no file size"),
        ("size=20Mb", "'20Mb' is no file size"),
        ("size=0MB", "a byte or more"),
        ("ms_ssim=0.9", "needs pictures of at least 176 samples"),
        ("roi_psnr=40", "needs a region"),
        ("psnr_u=40 --pix-fmt=gray", "is grey, so it has no psnr_u"),
        ("size=1MB --method=vvenc", "vvenc runs only in a sweep"),
        ("vmaf=93 --method=x265:preset=slow", "hmrc sweep CLIP --method x265:preset=slow"),
    ],
)
def test_it_is_refused_before_any_coding(short, tmp_path, monkeypatch, flags, message):
    monkeypatch.setattr("hmrc.encoders.hm.session.HmSession.decide_picture", None)
    assert message in refusal(
        "encode", short, "-o", tmp_path / "a.hevc", "--target", *flags.split()
    )
    assert not list(tmp_path.iterdir())
