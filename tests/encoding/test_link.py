"""What an allocator is told, and whether the encoder does as it answers."""

from pathlib import Path
from statistics import median

import numpy as np
import pytest
from commands import encode, read_rows, run
from scipy.linalg import hadamard
from synthetic import make_frames, write_clip

import hmrc
from hmrc.allocators import IntraModel, lambda_of_qp

REPOSITORY = Path(__file__).parents[2]


def traced(source, *flags):
    """The results, the trace's rows of pictures, and its rows of CTUs."""
    trace = source.with_name("trace.csv")
    results = encode(source, source.with_name("a.hevc"), "--trace", trace, *flags)
    rows = read_rows(trace)
    return results, [row for row in rows if not row["ctu"]], [row for row in rows if row["ctu"]]


def test_bits_per_frame_are_followed(tmp_path, encoder):
    source = write_clip(tmp_path / "a.y4m", 256, 128, frames=5)
    targets = [30_000, 42_000, 18_000, 40_000, 20_000]
    rows = "".join(f"{frame},{bits}\n" for frame, bits in enumerate(targets))
    (tmp_path / "b.csv").write_text("frame,bits\n" + rows)
    _, pictures, _ = traced(source, "--preset", "ai", "--budget", tmp_path / "b.csv")
    sizes = [int(row["bits"]) for row in pictures]
    assert sum(sizes) == 8 * (tmp_path / "a.hevc").stat().st_size
    assert median(abs(np.divide(sizes, targets) - 1)) < 0.03


def test_qps_per_ctu_are_obeyed_wherever_there_is_a_residual(clip, tmp_path):
    qps = np.random.default_rng(1).integers(0, 45, (3, 6))
    rows = "".join(f"{frame},{ctu},{qp}\n" for (frame, ctu), qp in np.ndenumerate(qps))
    (tmp_path / "b.csv").write_text("frame,ctu,qp\n" + rows)
    _, _, ctus = traced(clip, "--preset", "ldp", "--budget", tmp_path / "b.csv")
    coded = [row for row in ctus if row["coded_qp"]]
    assert len(coded) > 9
    for row in coded:
        assert int(row["coded_qp"]) == qps[int(row["frame"]), int(row["ctu"])]


def test_blocks_of_a_ctu_get_their_own_quality(tmp_path, method):
    source = write_clip(tmp_path / "a.y4m", 64, 64, frames=1)
    body = (
        "def qp_block_size(self): return 32\ndef decide_ctu(self, c): return Qp([40, 10, 40, 40])"
    )
    encode(source, tmp_path / "a.hevc", "--recon", tmp_path / "a.yuv", *method(body))
    luma = np.fromfile(tmp_path / "a.yuv", np.uint8)[: 64 * 64].reshape(64, 64)
    errors = np.square(luma - make_frames(64, 64, 1)[0].y.astype(float))
    by_block = errors.reshape(2, 32, 2, 32).mean(axis=(1, 3)).ravel()
    assert by_block[1] < 1 < 10 < min(by_block[[0, 2, 3]])


def test_python_model_is_the_one_that_proposes(tmp_path, encoder):
    source = write_clip(tmp_path / "a.y4m", 128, 64, frames=1)
    _, (picture,), _ = traced(source, "--preset", "ai", "--bitrate", "300k", "--method", "hm16")
    blocks = make_frames(128, 64, 1)[0].y.reshape(8, 8, 16, 8).transpose(0, 2, 1, 3).astype(int)
    spectra = abs(hadamard(8) @ blocks @ hadamard(8))
    cost = ((spectra.sum(axis=(2, 3)) - spectra[..., 0, 0] + 2) // 4).sum()
    assert float(picture["hadamard_cost"]) == cost
    expected = IntraModel().lambda_at(300_000 / 25 / 8192, cost / 8192)
    assert float(picture["proposed_lambda"]) == pytest.approx(expected)


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_outcomes_agree_with_the_reconstruction(tmp_path, method, bit_depth):
    source = write_clip(tmp_path / "a.y4m", 132, 70, frames=3, bit_depth=bit_depth)
    flags = method(f"""
        needs_reconstruction = True
        def decide_picture(self, picture):
            return Qp(4)
        def learn_picture(self, picture, outcome):
            error = outcome.reconstruction.y - self.job.source(picture.frame).y.astype(float)
            self.note(mse=np.mean(error**2) / 4 ** ({bit_depth} - 8))
    """)
    _, pictures, _ = traced(source, "--preset", "ippp", *flags)
    for row in pictures:
        assert float(row["mse"]) == pytest.approx(float(row["noted_mse"]))
        assert float(row["lambda"]) == lambda_of_qp(4)
    intra, *inter = (float(row["prediction_mse"]) for row in pictures)
    assert max(inter) < intra / 2  # the clip is a pan, which predicts well


def test_outline_and_trials_foretell_the_encode(tmp_path, method):
    source = write_clip(tmp_path / "a.y4m", 32, 32, frames=11)
    flags = method("""
        def plan(self, job):
            self.coming = iter(job.outline)
            self.trial_bits = [sum(o.bits for _, o in trial) for trial in job.trials([30, 30])]
        def decide_picture(self, picture):
            told = next(self.coming)
            facts = [(p.id, p.type, p.level, p.references) for p in (picture, told)]
            self.note(foretold=facts[0] == facts[1])
        def results(self):
            return {"first": self.trial_bits[0], "cached": self.trial_bits[1]}
    """)
    results, pictures, _ = traced(source, *flags)
    assert [int(row["frame"]) for row in pictures] == [0, 8, 4, 2, 1, 3, 6, 5, 7, 10, 9]
    assert {row["foretold"] for row in pictures} == {"True"}
    encode(source, tmp_path / "fixed.hevc", "--qp", 30)
    assert results["first"] == results["cached"] == 8 * (tmp_path / "fixed.hevc").stat().st_size


def test_example_is_the_one_in_the_readme_and_meets_its_rate(tmp_path, encoder):
    example = REPOSITORY / "examples" / "steady.py"
    assert example.read_text().split("\n", 2)[2] in (REPOSITORY / "README.md").read_text()
    source = write_clip(tmp_path / "a.y4m", 64, 64, frames=50)
    flags = ("--preset", "ippp", "--bitrate", "40k", "--param", "memory=0.5")
    results, pictures, _ = traced(source, *flags, "--method", f"{example}:Steady")
    assert abs(results["rate_error_percent"]) < 5
    assert float(pictures[1]["shift"]) == float(pictures[0]["shift"])


def test_installed_allocator_is_found_by_its_entry_point(clip, tmp_path, method, monkeypatch):
    method("'''From a plug-in.'''\nqp: int = 40\ndef decide_picture(self, p): return Qp(self.qp)")
    metadata = tmp_path / "plugin-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[hmrc.allocators]\nplugged = mine:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "plugged From a plug-in. qp=40" in " ".join(run("methods").stdout.split())
    _, pictures, _ = traced(clip, "--bitrate", "1M", "--method", "plugged", "--param", "qp=45")
    assert {row["qp"] for row in pictures} == {"45"}


@pytest.mark.parametrize(
    "options",
    ["--TileUniformSpacing=1 --NumTileColumnsMinus1=1", "--SliceMode=2 --SliceArgument=60"],
)
def test_the_maps_of_ctus_are_the_same_with_and_without_a_trace(tmp_path, encoder, options):
    source = write_clip(tmp_path / "a.y4m", 512, 128, frames=2)
    settings = {"bitrate": "400k", "method": "hm18", "preset": "ldp", "speed": "draft"}
    plain, with_trace = (
        hmrc.encode(source, tmp_path / "a.hevc", hm_options=options.split(), trace=x, **settings)
        for x in (None, tmp_path / "trace.csv")
    )
    assert len(np.unique(plain.ctu_maps["bits"])) > 16
    np.testing.assert_equal(plain.ctu_maps, with_trace.ctu_maps)
