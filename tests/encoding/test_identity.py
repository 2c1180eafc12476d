"""hmrc's streams against unpatched HM's, and against their own replays."""

import subprocess

import pytest
from commands import encode
from synthetic import write_clip

from hmrc.encoders.hm.build import STOCK, encoder_path

ACCEPTING = """
def decide_picture(self, picture):
    return None
def decide_ctu(self, ctu):
    return None
"""
PER_BLOCK = """
def qp_block_size(self):
    return 16
def decide_picture(self, picture):
    return Bits(picture.proposal.bits)
def decide_ctu(self, ctu):
    return Qp(24 + np.arange(16) % 5 * 3) if ctu.index % 2 else Bits(300)
"""


def rerun(kept, *arguments, binary=None):
    """The stream of the kept command, with no link to Python."""
    script = (kept / "command.sh").read_text()
    if binary:
        script = script.replace(str(encoder_path()), str(binary))
    (kept / "stream.hevc").unlink()
    subprocess.run(["sh", "-c", script, "sh", *arguments], check=True, capture_output=True)
    return (kept / "stream.hevc").read_bytes()


@pytest.mark.parametrize(("preset", "bit_depth"), [("ai", 8), ("ldp", 8), ("ra", 10)])
def test_hm18_is_unpatched_hm(tmp_path, preset, bit_depth):
    source = write_clip(tmp_path / "a.y4m", 72, 40, frames=10, bit_depth=bit_depth)
    flags = ("--preset", preset, "--bitrate", "60k", "--method", "hm18", "--keep", tmp_path / "k")
    encode(source, tmp_path / "a.hevc", *flags)
    stock = rerun(tmp_path / "k", "--WarnUnknowParameter=1", binary=encoder_path(STOCK))
    assert (tmp_path / "a.hevc").read_bytes() == stock


def test_accepting_everything_is_hm16_which_is_not_hm18(tmp_path, method):
    source = write_clip(tmp_path / "a.y4m", 72, 40, frames=10)
    kept = tmp_path / "kept"
    encode(source, tmp_path / "a.hevc", "--preset", "ldp", "--keep", kept, *method(ACCEPTING))
    stream = (tmp_path / "a.hevc").read_bytes()
    assert stream == rerun(kept, "--RateModel=hm16")
    assert stream != rerun(kept, "--RateModel=hm18")


def test_hm16_has_the_same_lambda_scale_at_10_bits(tmp_path):
    qualities = []
    for depth in (8, 10):
        source = write_clip(tmp_path / f"{depth}.y4m", frames=2, bit_depth=depth)
        flags = ("--preset", "ai", "--bitrate", "200k", "--method", "hm16")
        results = encode(source, tmp_path / "a.hevc", *flags)
        qualities.append((results["kbps"], results["psnr_y"]))
    assert qualities[1] == pytest.approx(qualities[0], rel=0.03)


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("control", ["qp", "hm16", "hm18", "lookahead", "blocks"])
def test_saved_budget_replays_through_hmrc_and_the_bare_encoder(
    tmp_path, method, control, bit_depth
):
    source = write_clip(tmp_path / "a.y4m", 72, 40, frames=4, bit_depth=bit_depth)
    flags = {"qp": ("--qp", 29), "blocks": method(PER_BLOCK)}.get(
        control, ("--bitrate", "90k", "--method", control)
    )
    budget, kept = tmp_path / "budget.csv", tmp_path / "kept"
    encode(source, tmp_path / "a.hevc", *flags, "--save-budget", budget, "--keep", kept)
    encode(source, tmp_path / "b.hevc", "--budget", budget)
    stream = (tmp_path / "a.hevc").read_bytes()
    assert (tmp_path / "b.hevc").read_bytes() == stream
    assert rerun(kept, f"--BudgetFile={budget}") == stream


def test_handwritten_budget_means_the_same_to_the_bare_encoder(clip, tmp_path):
    budget, kept = tmp_path / "budget.csv", tmp_path / "kept"
    rows = ["0,,,12000,", "0,1,,,40", "1,,,,30", "1,0,3,,22", "1,4,,200,"]
    rows += [f"2,{ctu},,{100 * ctu}," for ctu in range(6)]
    budget.write_text("\n".join(["# qp_block_size = 32", "frame,ctu,block,bits,qp", *rows]))
    encode(clip, tmp_path / "a.hevc", "--budget", budget, "--preset", "ldp", "--keep", kept)
    assert rerun(kept, f"--BudgetFile={budget}") == (tmp_path / "a.hevc").read_bytes()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,,30\n1,,30", "frame 2 has no row"),
        ("0,,30\n0,,31", "line 3: repeats"),
        ("0,,30\n0,6,30\n1,,30\n2,,30", "line 3: the CTU is past"),
        ("0,,52", "line 2: qp is '52'"),
    ],
)
def test_bare_encoder_refuses_a_bad_budget(clip, tmp_path, rows, cause):
    encode(clip, tmp_path / "a.hevc", "--qp", 51, "--keep", tmp_path / "kept")
    (tmp_path / "b.csv").write_text("frame,ctu,qp\n" + rows)
    with pytest.raises(subprocess.CalledProcessError) as failure:
        rerun(tmp_path / "kept", f"--BudgetFile={tmp_path / 'b.csv'}")
    assert f"b.csv: {cause}" in failure.value.stderr.decode()
