"""`piecewise` and `vgg`: their equations, and encodes through the real HM."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from commands import encode, read_rows, refusal, run
from hypothesis import given
from hypothesis import strategies as st
from seeded_networks import vgg16_tensors, write_network
from synthetic import make_frames, samples, write_clip

from hmrc.allocators import Ctu, Outcome, Picture, Proposal, lambda_of_qp
from hmrc.allocators.intra import PicturePlan
from hmrc.allocators.piecewise import Piecewise, interpolate
from hmrc.allocators.vgg import Vgg
from hmrc.allocators.vgg.backbones import load_backbone
from hmrc.allocators.vgg.features import feature_distances, sample_deviations
from hmrc.video import VideoFormat, read_raw_frames

AI = ("--preset", "ai")


@pytest.fixture(scope="module")
def vgg16(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("vgg16"), vgg16_tensors(last_index=2))


@pytest.fixture(params=["piecewise", "vgg"])
def method(request, vgg16):
    parameters = ("--param", f"model={vgg16}") if request.param == "vgg" else ()
    return ("--method", request.param, *parameters)


def test_interpolates_qp_and_slope_on_the_targets_segment():
    points = np.array([[2.0, 1.0, 4.0], [28, 30, 25], [30, 50, 20]])
    assert interpolate(points, 1.5) == (29, 20)
    assert interpolate(points, 3) == (26.5, 5)
    assert interpolate(points, 5) == (25, 5)
    assert interpolate(points, 0.5) == (30, 20)


def test_equal_rates_and_rising_distortion_give_no_slope():
    assert interpolate(np.array([[1.0, 1, 1], [29, 30, 34], [5, 6, 7]]), 1) == (31, None)
    assert interpolate(np.array([[1.0, 1, 2], [29, 31, 28], [5, 6, 7]]), 1.5) == (29, None)


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 51), st.floats(0, 1e4)), min_size=3),
    st.floats(0, 10),
)
def test_interpolated_qp_lies_among_the_points(points, bpp):
    points = np.array(points, float).T
    qp, slope = interpolate(points, bpp)
    assert points[1].min() - 1e-9 <= qp <= points[1].max() + 1e-9
    assert slope is None or 0 < slope < np.inf


def decide_after(coded, **parameters):
    """The answer for a CTU of cost 1000 and target 1000, after CTUs of (cost, bits, QP, MSE)."""
    allocator = Piecewise(base="hm16", **parameters)
    pixels = np.full(len(coded) + 1, 100)
    allocator.job = SimpleNamespace(
        intra_period=1,
        view_count=1,
        frame_count=1,
        total_bits=5000,
        ctu_pixels=pixels,
        format=SimpleNamespace(pixels=pixels.sum()),
    )
    allocator.plan(allocator.job)
    proposal = Proposal(1000, 30, lambda_of_qp(30))
    costs = np.array([*(ctu[0] for ctu in coded), 1000.0])
    picture = Picture(0, 0, "I", 0, (), pixels.sum(), costs, proposal)
    allocator.decide_picture(picture)
    *earlier, current = (Ctu(picture, i, 10 * i, 0, 10, 10, proposal) for i in range(len(costs)))
    for ctu, (_, bits, qp, mse) in zip(earlier, coded, strict=True):
        allocator.learn_ctu(ctu, Outcome(bits, qp, lambda_of_qp(qp), mse, 0, qp))
    return allocator.decide_ctu(current)


@pytest.mark.parametrize(
    ("cost", "bits", "counts"),
    [(910, 910, True), (1111, 1111, True), (909, 950, False), (1000, 1112, False)],
)
def test_needs_three_points_within_rho_and_sigma_of_their_own_values(cost, bits, counts):
    decision = decide_after([(1000, 950, 30, 90), (1000, 1050, 30, 40), (cost, bits, 30, 50)])
    assert (decision is not None) == counts


def test_lambda_is_the_slope_within_its_clip():
    coded = [(1000, 950, 32, 130), (1000, 1050, 30, 30), (1000, 1090, 30, 20)]
    free, held = decide_after(coded, slope_clip=6), decide_after(coded, slope_clip=0)
    assert (free.qp, free.lambda_) == (31, pytest.approx(100))
    assert (held.qp, held.lambda_) == (31, pytest.approx(lambda_of_qp(31)))


def test_the_ctus_to_come_make_up_a_miss():
    shares = np.array([100.0, 100, 300])
    plan = PicturePlan(30, 2, 1, shares, shares, [Outcome(200, 32, 1, 0, 0, 32)], spent_bits=200)
    assert [plan.next_target_bits(catch_up) for catch_up in (0, 0.2, 1)] == [100, 95, 75]
    assert plan.clipped(1) == lambda_of_qp(30.51)
    assert plan.clipped(1e4) == lambda_of_qp(32.49)


def test_features_weigh_by_their_clipped_ratio_to_the_mean(vgg16):
    (frame,) = make_frames(192, 64, 1, kind="flat")
    frame.y[::2, 64:128] += 2
    frame.y[::2, 128:] += 10
    allocator = Vgg(model=str(vgg16), gamma=2, feature_clip=2)
    allocator.job = SimpleNamespace(
        intra_period=1,
        view_count=1,
        ctu_size=64,
        ctu_pixels=np.full(3, 4096),
        format=SimpleNamespace(pixels=3 * 4096),
        source=lambda index: frame,
    )
    allocator.plan(allocator.job)
    assert allocator.weigh_ctus(np.array([1.0, 2, 3])) == pytest.approx([0.25, 0.5, 12])


def test_piecewise_holds_each_picture_closer_than_hm16(tmp_path):
    clip = write_clip(tmp_path / "in.y4m", 320, 192, frames=4)
    flags = (*AI, "--bitrate", "600k", "--trace", tmp_path / "trace.csv", "--method")
    anchor = encode(clip, tmp_path / "out.hevc", *flags, "hm16")
    result = encode(clip, tmp_path / "out.hevc", *flags, "piecewise", "--param", "sigma=0.3")
    assert abs(result["rate_error_percent"]) < 0.5
    assert result["frame_error_percent"] < anchor["frame_error_percent"] / 2
    counts = [int(row["control_points"]) for row in read_rows(tmp_path / "trace.csv") if row["ctu"]]
    assert 0 < result["interpolated_percent"] == pytest.approx(100 * np.mean(np.array(counts) > 2))


def test_piecewise_as_published_without_points_is_hm16(tmp_path):
    clip = write_clip(tmp_path / "in.y4m", frames=2)
    flags = (*AI, "--bitrate", "200k", "--method")
    encode(clip, tmp_path / "a.hevc", *flags, "hm16")
    encode(clip, tmp_path / "b.hevc", *flags, "piecewise", "--param", "recipe=paper")
    assert (tmp_path / "a.hevc").read_bytes() == (tmp_path / "b.hevc").read_bytes()


@pytest.mark.parametrize("coded_depth", [8, 10])
def test_vgg_takes_the_deviation_and_then_the_last_pictures_distance(tmp_path, vgg16, coded_depth):
    clip, trace, recon = (tmp_path / name for name in ("in.y4m", "trace.csv", "recon.yuv"))
    write_clip(clip, 136, 72, frames=2)
    flags = ("--method", "vgg", "--param", f"model={vgg16}", "--trace", trace, "--recon", recon)
    hm_options = ("--", f"--InternalBitDepth={coded_depth}")
    result = encode(clip, tmp_path / "out.hevc", *AI, "--bitrate", "200k", *flags, *hm_options)
    assert result["backbone"] == str(vgg16)

    source = make_frames(136, 72, 1)[0].y
    coded, _ = read_raw_frames(recon, VideoFormat(136, 72, Fraction(25), coded_depth))
    coded_luma = (coded.y / 2 ** (coded_depth - 8)).round()
    network = load_backbone(vgg16 / "model.safetensors", 1)
    expected = [
        *sample_deviations(source, 64),
        *feature_distances(network, source, coded_luma, 8, 64),
    ]
    noted = [float(row["feature"]) for row in read_rows(trace) if row["ctu"]]
    assert noted == pytest.approx(expected, rel=1e-4)


def test_vgg_as_published_is_hm16_when_its_features_are_the_hadamard_costs(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from hmrc.allocators.vgg import Vgg\n"
        "class Mine(Vgg):\n"
        "    def decide_picture(self, picture):\n"
        "        self._features = picture.ctu_hadamard_costs / self.job.ctu_pixels\n"
        "        return super().decide_picture(picture)\n"
    )
    clip, trace = tmp_path / "in_256x128_25.yuv", tmp_path / "trace.csv"
    frames = make_frames(256, 128, frames=2)
    for frame in frames:
        frame.y[:, :128] //= 3  # so that the costs differ
    clip.write_bytes(samples(*frames))

    def ratios(method):
        flags = ("--method", method, "--param", "recipe=paper", "--param", "features=constant")
        encode(clip, tmp_path / "out.hevc", *AI, "--bitrate", "400k", "--trace", trace, *flags)
        assert {row["answer"] for row in read_rows(trace) if not row["ctu"]} == {"accept"}
        ctus = [row for row in read_rows(trace) if row["ctu"]]
        return [float(row["lambda"]) / float(row["proposed_lambda"]) for row in ctus]

    # A step of QP is 0.27. HM also sets some bits aside for the slice header.
    assert ratios(f"{tmp_path}/mine.py:Mine") == pytest.approx([1] * 16, abs=0.08)
    assert ratios("vgg") != pytest.approx([1] * 16, abs=0.08)


def test_the_ablation_loads_no_weights_and_is_gamma_zero(tmp_path, vgg16):
    clip = write_clip(tmp_path / "in.y4m", 192, 64, frames=3)

    def stream(model, parameter):
        flags = ("--method", "vgg", "--param", f"model={model}", "--param", parameter)
        result = encode(clip, tmp_path / "out.hevc", *AI, "--bitrate", "200k", *flags)
        assert abs(result["rate_error_percent"]) < 5
        return (tmp_path / "out.hevc").read_bytes()

    ablation = stream(tmp_path / "absent", "features=constant")
    assert ablation == stream(vgg16, "gamma=0") != stream(vgg16, "gamma=1")


@pytest.mark.parametrize(
    ("width", "height", "kinds", "rate"),
    [
        (256, 64, ["black"] * 2, "100k"),
        (136, 72, ["flat", "still", "still", "black"], "150k"),
        (64, 64, ["still"] * 2, "50M"),
        (70, 18, ["still"] * 2, "1k"),
    ],
)
@pytest.mark.parametrize("recipe", ["hmrc", "paper"])
def test_degenerate_pictures_and_rates(tmp_path, method, recipe, width, height, kinds, rate):
    method = *method, "--param", f"recipe={recipe}"
    pictures = {
        "still": samples(*make_frames(width, height, 1)),
        "flat": bytes([128]) * (width * height * 3 // 2),
        "black": bytes(width * height * 3 // 2),
    }
    clip, trace = tmp_path / f"in_{width}x{height}_25.yuv", tmp_path / "trace.csv"
    clip.write_bytes(b"".join(pictures[kind] for kind in kinds))
    with np.errstate(divide="raise", invalid="raise"):
        result = encode(
            clip, tmp_path / "o.hevc", *AI, "--bitrate", rate, "--trace", trace, *method
        )
    assert result["frames"] == len(kinds)
    assert not {"nan", "inf"} & {cell for row in read_rows(trace) for cell in row.values()}


@pytest.mark.parametrize("recipe", ["hmrc", "paper"])
def test_leaves_inter_pictures_to_another_control_and_says_so(tmp_path, method, recipe):
    clip, trace = write_clip(tmp_path / "in.y4m", frames=15), tmp_path / "trace.csv"
    flags = "--preset", "ldp", "--bitrate", "100k", "--trace", trace, "--param", f"recipe={recipe}"
    result = run("encode", clip, "-o", tmp_path / "out.hevc", *method, *flags)
    assert result.exit_code == 0
    assert "controls only the intra pictures" in result.stderr
    answers = {row["answer"] for row in read_rows(trace) if row["type"] == "P"}
    assert answers == {"qp" if recipe == "hmrc" else "accept"}
    if recipe == "hmrc":
        kbps = (tmp_path / "out.hevc").stat().st_size * 8 * 25 / 15 / 1000
        assert kbps == pytest.approx(100, rel=0.03)


def test_after_a_stretch_of_noise_the_model_is_as_before_it(tmp_path):
    clip, trace = tmp_path / "in_128x64_25.yuv", tmp_path / "trace.csv"
    calm = make_frames(frames=1)
    clip.write_bytes(samples(*calm * 4, *make_frames(frames=3, kind="noise"), *calm * 3))
    flags = "--bitrate", "400k", "--method", "vgg", "--param", "features=constant"
    encode(clip, tmp_path / "out.hevc", *AI, *flags, "--trace", trace)
    after = [row for row in read_rows(trace) if not row["ctu"]][7]
    assert int(after["bits"]) == pytest.approx(float(after["target_bits"]), rel=0.15)


@pytest.mark.parametrize(
    ("name", "parameter", "cause"),
    [
        ("piecewise", "rho=-1", "rho must be from 0 to 1"),
        ("piecewise", "ctu_clip=-1", "ctu_clip must be from 0 to 51"),
        ("vgg", "feature_clip=0", "feature_clip must be from 1 to 100"),
        ("vgg", "model=./absent", "features=constant"),
    ],
)
def test_refusals_leave_no_stream(tmp_path, name, parameter, cause):
    clip, output = write_clip(tmp_path / "in.y4m", frames=1), tmp_path / "out.hevc"
    flags = (*AI, "--bitrate", "100k", "--method", name, "--param", parameter)
    assert cause in refusal("encode", clip, "-o", output, *flags)
    assert not output.exists()
