"""A user's metrics and regions of interest, in sweeps."""

import json
import uuid

import numpy as np
import pytest
from commands import read_rows, refusal, run
from PIL import Image
from sweeping import encodes, load_sweep, records, request
from sweeping import run as sweep
from synthetic import make_frames, write_clip

import hmrc
from hmrc.metrics.catalogue import parse_metric
from hmrc.results.comparison import compare
from hmrc.sweeps.jobs.metric_spec import MetricSpec
from hmrc.video import decode_frames, open_clip
from hmrc.video.clip import InputOptions

MSE = """
def mse(original, decoded):
    return FACTOR * ((original.y - decoded.y.astype(float)) ** 2).mean()
mse.higher_is_better = False
from factor import FACTOR
"""
BY_REGION = """
import numpy as np
from hmrc.allocators import Allocator, Qp

class ByRegion(Allocator):
    def qp_block_size(self):
        return 16

    def decide_picture(self, picture):
        return Qp(36 - 6 * np.log2(self.job.roi(picture.frame)))
"""


@pytest.fixture
def metric(tmp_path):
    (tmp_path / "mine.py").write_text(MSE)
    (tmp_path / "factor.py").write_text("FACTOR = 100")
    return f"{tmp_path}/mine.py:mse"


def decoded(stream, clip):
    return list(decode_frames(stream, open_clip(clip, InputOptions(), clip.parent).format))


def luma_mses(record, clip, frames):
    pairs = zip(frames, decoded(record.stored.stream, clip), strict=True)
    return np.array([((a.y - b.y.astype(float)) ** 2).mean() for a, b in pairs])


def test_a_metric_repeats_no_encode_and_follows_its_code(clip, out, metric, tmp_path, caplog):
    (tmp_path / "factor.py").write_text("FACTOR = float('nan')")
    [problem] = sweep(request(clip, out, ["fixed"], qps=[27, 37], metric=[metric]))
    assert "the metric mse failed at frame 0: it returned nan" in problem
    before = encodes(out)
    (tmp_path / "factor.py").write_text("FACTOR = 1")
    assert sweep(request(clip, out, ["fixed"], qps=[27, 37], metric=[metric])) == []
    assert encodes(out) == before

    (tmp_path / "factor.py").write_text("FACTOR = 100")  # and it is not named again
    assert sweep(request(clip, out, ["hm16"], qps=[27, 37], anchor=["fixed"])) == []
    expected = 100 * luma_mses(records(out)[0], clip, make_frames(64, 64, 2)).mean()
    assert records(out)[0].summary["mse"] == pytest.approx(expected, rel=1e-12)
    mean = compare(load_sweep(out))[1].mean
    curves = [[x.summary for x in records(out) if x.method == name] for name in ("fixed", "hm16")]
    columns = [
        [sign * x[key] for x in c] for c in curves for key, sign in (("kbps", 1), ("mse", -1))
    ]
    assert mean["bd_rate_mse"].value == pytest.approx(hmrc.bd_rate(*columns))

    (tmp_path / "mine.py").unlink()
    assert sweep(request(clip, out, ["hm16"], qps=[27, 37])) == []
    assert "of an earlier sweep cannot be measured now" in caplog.text
    assert all("mse" in each.summary for each in records(out))


def test_a_metric_is_carried_with_what_it_imports_and_keyed_by_what_it_names(
    clip, out, metric, tmp_path
):
    (tmp_path / "factor.py").write_text("FACTOR, WEIGHTS = 1, 'weights.bin'")
    digests = set()
    for weights in b"old", b"new":
        (tmp_path / "weights.bin").write_bytes(weights)
        digests.add((spec := MetricSpec.of(parse_metric(metric))).digest)
    assert len(digests) == 2
    for name in "mine.py", "factor.py":
        (tmp_path / name).unlink()
    sweep(request(clip, out, ["fixed"], qps=[37]))
    [record] = records(out)
    found = spec.measure([open_clip(clip, InputOptions(), tmp_path)], record.stored)
    assert found == {"mse": pytest.approx(luma_mses(record, clip, make_frames(64, 64, 2)).mean())}


def test_a_callable_is_a_metric(clip, out):
    def swept(metrics):
        return hmrc.sweep(clip, out, methods="fixed", qp=37, preset="ai", metrics=metrics, jobs=1)

    for value in 3, 4:
        assert swept({"mine": lambda a, b, value=value: value})["mine"].tolist() == [value]
    with pytest.raises(hmrc.HmrcError, match="needs a name of its own"):
        swept(lambda a, b: 1)


def test_a_function_of_the_sequence_reaches_workers_and_is_cached(clip, out, tmp_path):
    calls = tmp_path / "calls"
    calls.mkdir()

    def swept(pool):
        def worst(original, decoded):
            (calls / str(uuid.uuid4())).touch()
            pairs = zip(original, decoded, strict=True)
            return pool([((a.y - b.y.astype(float)) ** 2).mean() for a, b in pairs])

        worst.sees_sequence = True
        table = hmrc.sweep(clip, out, methods="fixed", qp=[27, 37], metrics=worst, jobs=2)
        return table["worst"].tolist()

    for pool, call_count in (max, 2), (max, 2), (min, 4):
        found = swept(pool)
        assert found == [pool(luma_mses(x, clip, make_frames(64, 64, 2))) for x in records(out)]
        assert len(list(calls.iterdir())) == call_count


def test_a_region_is_measured_for_all_and_coded_only_by_those_that_read_it(out, tmp_path):
    clip, mask = write_clip(tmp_path / "clip.y4m", 104, 72, 2), np.zeros((72, 104), bool)
    mask[16:48, 48:80] = True
    Image.fromarray(mask).save(tmp_path / "mask.png")
    (tmp_path / "mine.py").write_text(BY_REGION)
    sweep(request(clip, out, qps=[32]))
    before = encodes(out)
    (tmp_path / "study.yaml").write_text(
        "clips: {file: clip.y4m, roi: mask.png, roi_weight: 4}\npresets: ai\nqp: 32\n"
        "methods: [hm16, 'mine.py:ByRegion']\n"
        "expect: {method: 'mine.py:ByRegion', figure: roi_psnr, at_least: 30}"
    )
    assert run("sweep", tmp_path / "study.yaml", "-o", out, "--jobs=1").exit_code == 0
    assert len(encodes(out).items() - before.items()) == 1
    leads = [x.summary["roi_psnr"] - x.summary["non_roi_psnr"] for x in records(out)]
    assert leads[2] > max(leads[:2]) + 3
    shown = [
        (x.mean["roi_psnr"].value, x.mean["non_roi_psnr"].value) for x in compare(load_sweep(out))
    ]
    assert [inside - outside for inside, outside in shown] == leads  # the anchor's too

    expected = np.full((8, 8), 36)
    expected[1:3, 3:5] = 24
    assert (records(out)[2].stored.ctu_maps()["qp"][:, :5, :7] == expected[:5, :7]).all()


def test_a_mask_that_does_not_fit_names_its_clip(clip, out, tmp_path):
    Image.new("L", (32, 32)).save(mask := tmp_path / "mask.png")
    message = refusal("sweep", clip, "-o", out, "--roi", mask)
    assert f"{clip}: {mask}: the mask is 32x32, but the clip is 64x64" in message
    assert not out.exists()


def test_missed_rates_are_told_once(clip, out):
    flags = "--preset=ai", "--method=hm16", "--bitrate=1k,2k", "--jobs=1"
    result = run("sweep", clip, "-o", out, *flags)
    worst = float(read_rows(out / "results.csv")[-1]["rate_error_percent"])
    [warning] = (x for x in (result.stdout + result.stderr).splitlines() if "worst by" in x)
    assert f"in 2 of 2 encodes, at worst by {worst:+.0f} % (clip, 1 kbps)" in warning
    assert "reached" in json.loads((out / "results.json").read_text())["encodes"][0]["warnings"][-1]
    assert "the encode reached" not in result.stdout + result.stderr
