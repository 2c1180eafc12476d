from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from commands import encode, read_rows, refusal
from synthetic import make_frames, samples, write_clip

from hmrc.allocators import Ctu, InterModel, Outcome, Picture, Proposal
from hmrc.allocators.luma import Luma
from hmrc.video import Colour, Frame, VideoFormat

DIM, BRIGHT, MIXED = 300, 800, 580
CLASS_OF_LUMA = {DIM: 0, BRIGHT: 1, MIXED: 2}
UNCLIPPED = {"class_clip": 51, "ctu_clip": 51, "neighbour_clip": 51}


def code_row(allocator, lumas, bits, picture_bits=3500):
    """Control one inter picture of flat CTUs, the last half as wide; give each CTU's λ."""
    widths = np.array([64] * (len(lumas) - 1) + [32])
    plane = np.repeat([lumas], widths, axis=1).repeat(64, axis=0).astype(np.uint16)
    if not hasattr(allocator, "job"):
        video = VideoFormat(plane.shape[1], 64, Fraction(25), 10, colour=Colour(transfer=16))
        allocator.job = SimpleNamespace(
            format=video,
            ctu_size=64,
            ctu_pixels=64 * widths,
            intra_period=None,
            frame_count=9,
            view_count=1,
            total_bits=9 * 3500,
        )
        allocator.plan(allocator.job)
    allocator.job.source = lambda *_: Frame(plane, plane, plane)
    proposal = Proposal(picture_bits, 30, 40.0)
    picture = Picture(0, 1, "P", 1, (), plane.size, np.zeros(len(lumas)), proposal)
    assert allocator.decide_picture(picture) is None
    lambdas = []
    for index, width in enumerate(widths):
        ctu = Ctu(picture, index, 64 * index, 0, width, 64, proposal)
        answer = allocator.decide_ctu(ctu)
        allocator.learn_ctu(ctu, Outcome(bits[index], answer.qp, answer.lambda_, 0, 0, None))
        lambdas.append(answer.lambda_)
    allocator.learn_picture(picture, Outcome(sum(bits), 30, 40.0, 0, 0, None))
    return lambdas


def test_each_class_keeps_its_own_budget_and_model():
    luma = Luma(**UNCLIPPED)
    lambdas = code_row(luma, [DIM, BRIGHT, DIM, DIM], bits=[1400, 100, 700, 650])
    # By area, A has 2500 bits and B 1000. A's first CTU is 400 over, which its other two share.
    model = InterModel()
    assert lambdas[:2] == pytest.approx([model.lambda_at(1000 / 4096)] * 2)
    model.learn(lambdas[0], 1400 / 4096)
    assert lambdas[2] == pytest.approx(model.lambda_at(800 / 4096))
    model.learn(lambdas[2], 700 / 4096)
    assert lambdas[3] == pytest.approx(model.lambda_at(400 / 2048))
    assert luma.results() == pytest.approx(
        {"class_a_ctus_percent": 75, "class_a_bits_percent": 100 * 2750 / 2850}
        | {"class_b_ctus_percent": 25, "class_b_bits_percent": 100 * 100 / 2850}
        | {"class_a_rate_error_percent": 10, "class_b_rate_error_percent": -90}
        | {"class_c_ctus_percent": 0, "class_c_bits_percent": 0}
    )


def test_a_class_is_clipped_near_its_own_mean_until_it_vanishes():
    luma = Luma(class_clip=3, ctu_clip=0)
    rich = 10**6  # every model asks for far less λ than its clip allows
    assert code_row(luma, [DIM, BRIGHT], [9, 9], rich) == pytest.approx([20, 20])
    assert code_row(luma, [DIM, MIXED], [9, 9], rich) == pytest.approx([10, 20])
    assert code_row(luma, [DIM, BRIGHT], [9, 9], rich) == pytest.approx([5, 20])


def test_shares_by_model_give_the_classes_one_lambda():
    gaps = {}
    for shares in ("area", "model"):
        luma = Luma(shares=shares, class_clip=51, ctu_clip=0)
        code_row(luma, [DIM, BRIGHT], bits=[3000, 100])
        gaps[shares] = np.divide(*code_row(luma, [DIM, BRIGHT], bits=[3000, 100]))
    assert gaps["area"] > 1.5
    assert gaps["model"] == pytest.approx(1, abs=0.01)


def test_as_published_a_class_learns_from_its_totals_at_hms_step():
    luma = Luma(recipe="paper", class_clip=51, ctu_clip=0)
    first, _ = code_row(luma, [DIM, DIM], bits=[3000, 100])
    model = InterModel(alpha_step=0.4, beta_step=0.2)  # the target is 0.57 bits per pixel
    model.learn(first, 3100 / 6144)
    assert code_row(luma, [DIM, DIM], [9, 9]) == pytest.approx([model.lambda_at(3500 / 6144)] * 2)


def test_as_published_a_ctu_weighs_by_the_model_that_it_left():
    luma, bits, pixels = Luma(recipe="paper", **UNCLIPPED), [3000, 100], [4096, 2048]
    lambdas = code_row(luma, [DIM, DIM], bits)
    class_model, ctu_model, weights = InterModel.for_target(0.57), InterModel(), []
    class_model.learn(np.sqrt(np.prod(lambdas)), 3100 / 6144)
    for lambda_, spent, area in zip(lambdas, bits, pixels, strict=True):
        ctu_model.learn(lambda_, spent / area)
        weights.append(area * ctu_model.bpp_at(class_model.lambda_at(3500 / 6144)))
    share = round(3500 * weights[0] / sum(weights))
    assert share > 1.05 * 3500 * 2 / 3
    assert code_row(luma, [DIM, DIM], bits)[0] == pytest.approx(ctu_model.lambda_at(share / 4096))


def test_the_ctu_model_can_learn_at_hms_step():
    first, second = code_row(Luma(ctu_steps="hm16", **UNCLIPPED), [DIM, DIM], bits=[3000, 100])
    model = InterModel.for_target(0.57)
    model.learn(first, 3000 / 4096)
    assert second == pytest.approx(model.lambda_at(500 / 2048))


def write_pq_clip(path, lumas_by_frame):
    """Two textured CTUs a frame, each near the luma given for it."""
    frames = make_frames(frames=len(lumas_by_frame), bit_depth=10)
    for frame, lumas in zip(frames, lumas_by_frame, strict=True):
        frame.y[:] = frame.y // 3 - 167 + np.repeat(lumas, 64)
    path = path / "pq_128x64_25_10bit.yuv"
    path.write_bytes(samples(*frames))
    return path


@pytest.mark.parametrize(
    "lumas",
    [
        [(DIM, DIM)] * 13,
        [(DIM, BRIGHT)] * 5 + [(DIM, MIXED)] * 4 + [(DIM, BRIGHT)] * 4,
    ],
    ids=["one class", "a class vanishes and returns"],
)
@pytest.mark.parametrize("recipe", ["hmrc", "paper"])
def test_meets_its_rate_as_hm16_does(tmp_path, lumas, recipe):
    source, trace = write_pq_clip(tmp_path, lumas), tmp_path / "trace.csv"
    flags = source, tmp_path / "out.hevc", "--hdr", "pq", "--preset", "ldp", "--bitrate", "40k"
    anchor = encode(*flags, "--method", "hm16")
    result = encode(*flags, "--method", "luma", "--param", f"recipe={recipe}", "--trace", trace)
    assert abs(result["rate_error_percent"]) < abs(anchor["rate_error_percent"]) + 2
    assert result["psnr_y"] > anchor["psnr_y"] - 0.7
    assert sum(result[f"class_{name}_bits_percent"] for name in "abc") == pytest.approx(100)
    for row in read_rows(trace):
        if row["ctu"]:
            assert (
                int(row["luma_class"]) == CLASS_OF_LUMA[lumas[int(row["frame"])][int(row["ctu"])]]
            )
            assert (row["answer"] == "accept") == (row["type"] == "I" and recipe == "paper")


def test_the_bright_class_is_coded_more_finely_at_the_same_rate(tmp_path):
    source, trace = write_pq_clip(tmp_path, [(DIM, BRIGHT)] * 17), tmp_path / "trace.csv"
    flags = source, tmp_path / "out.hevc", "--hdr", "pq", "--preset", "ldp", "--bitrate", "60k"
    gaps = {}
    for bonus in 0, 0.2:
        params = "--method", "luma", "--param", f"bright_bonus={bonus}"
        assert abs(encode(*flags, *params, "--trace", trace)["rate_error_percent"]) < 2
        qps = np.array([int(row["qp"]) for row in read_rows(trace) if row["ctu"]]).reshape(-1, 2)
        gaps[bonus] = np.mean(qps[:, 0] - qps[:, 1])
    assert gaps[0.2] > gaps[0] + 1


def test_finer_chroma_gains_in_mpsnr_at_the_same_rate(tmp_path):
    source = write_pq_clip(tmp_path, [(DIM, BRIGHT)] * 17)
    flags = source, tmp_path / "out.hevc", "--hdr", "pq", "--bitrate", "120k", "--method", "luma"
    default = encode(*flags, "--metric", "mpsnr")
    alike = encode(*flags, "--metric", "mpsnr", "--param", "chroma_qp_offset=0")
    assert default["kbps"] == pytest.approx(alike["kbps"], rel=0.01)
    assert default["psnr_u"] > alike["psnr_u"] + 0.5
    assert default["mpsnr"] > alike["mpsnr"]


def test_the_last_pictures_do_not_pay_for_an_incomplete_gop(tmp_path):
    source = write_pq_clip(tmp_path, [(DIM, BRIGHT)] * 24)
    flags = source, tmp_path / "out.hevc", "--hdr", "pq", "--preset", "ra"
    fixed = encode(*flags, "--qp", "27")
    luma = "--method", "luma", "--param", "chroma_qp_offset=0"  # as fixed QP has it
    result = encode(*flags, "--bitrate", f"{fixed['kbps']}k", *luma)
    assert abs(result["rate_error_percent"]) < 1
    assert result["psnr_y_worst"] > fixed["psnr_y_worst"] - 1.5


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "--hdr pq"),
        (["--hdr", "hlg"], "--hdr pq"),
        (["--hdr", "pq", "--param", "mostly=75"], "mostly < 1"),
        (["--hdr", "pq", "--param", "dim_limit=700"], "dim_limit ≤ bright_limit"),
        (["--hdr", "pq", "--param", "chroma_qp_offset=-13"], "−12 to 12"),
    ],
)
def test_refuses_what_it_would_class_wrongly(tmp_path, flags, cause):
    source, output = write_clip(tmp_path / "in.y4m", bit_depth=10), tmp_path / "out.hevc"
    flags = ["--bitrate", "40k", "--method", "luma", *flags]
    assert cause in refusal("encode", source, "-o", output, *flags)
    assert not output.exists()
