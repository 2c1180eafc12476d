import json

import pytest
from click.testing import CliRunner

from hmrc.cli import cli

ANCHOR = "kbps,psnr_y\n100,30\n200,33\n400,36\n800,39\n"
CHEAPER = "kbps,psnr_y\n90,30\n180,33\n360,36\n720,39\n"


@pytest.fixture
def bd(tmp_path):
    def run(anchor, test, *flags):
        paths = tmp_path / "anchor.csv", tmp_path / "test.csv"
        for path, text in zip(paths, (anchor, test), strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return CliRunner().invoke(cli, ["bd", *map(str, paths), *flags])

    return run


@pytest.mark.parametrize(
    "test",
    [
        CHEAPER,
        CHEAPER.encode("utf-16"),
        "My codec\r\n\r\nQP;Bitrate;Y-PSNR\r\n22;720,0;39,0\r\n37;90;30\r\n32;180;33\r\n27;360;36",
        "Rate (Mb/s)\tPSNR [dB]\n0.09\t30\n0.18\t33\n0.36\t36\n0.72\t39\n",
        "bitrate_bps,PSNR-Luma,seconds\n90000,30,1\n180000,33,2\n360000,36,3\n720000,39,4\n",
        "kbit/s,Y\n90,30\n180,33\n180,33\n360,36\n720,39\n9000,inf\n",
    ],
)
def test_reads_curves_as_people_save_them(bd, test):
    result = bd(ANCHOR, test, "--json")
    assert json.loads(result.stdout) == pytest.approx({"bd_rate_y": -10, "bd_psnr_y": 0.4560093})


def test_prints_a_table(bd):
    assert bd(ANCHOR, CHEAPER).stdout.splitlines()[1].split() == ["psnr_y", "-10.0000", "+0.4560"]


def test_every_metric_gets_figures_and_a_bad_one_costs_only_its_own(bd):
    header = "kbps,U-PSNR,psnr_y,HDR-VDP-2,lpips_db\n"
    anchor = header + "100,41,30,50,1\n200,40,33,60,2\n400,42,36,70,3\n800,43,39,80,4\n"
    test = header + "100,40,30,60,1\n200,41,33,70,2\n400,42,36,80,3\n800,43,39,90,4\n"
    result = bd(anchor, test, "--json", "--metric", "lpips_db")
    assert json.loads(result.stdout) == pytest.approx(
        {"bd_rate_y": 0, "bd_psnr_y": 0, "bd_rate_u": None, "bd_psnr_u": None}
        | {"bd_rate_hdr_vdp2": -50, "bd_hdr_vdp2": 10, "bd_rate_lpips_db": 0, "bd_lpips_db": 0}
    )
    assert result.stderr.count("psnr_u: the anchor curve is not monotonic") == 1


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        (CHEAPER.replace("36\n", "32\n"), "(360 kbps, 32)"),
        (CHEAPER.replace(",33", ","), "test.csv, line 3: has no psnr_y"),
        ("kbps,psnr_y\n900,41\n1800,43\n", "do not overlap"),
        ("kbps,vmaf\n90,30\n180,40\n", "no metric in common"),
        ("kbps,seconds\n90,30\n", "no values of psnr_y"),
        ("psnr_y,qp\n30,37\n", "no header line"),
        ("clip,kbps,psnr_y\na,90,30\na,180,33\nb,360,36\n", "line 4: the clip changes"),
    ],
)
def test_a_curve_without_a_figure_is_an_error(bd, test, cause):
    result = bd(ANCHOR, test)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr


def test_the_summary_of_x265(bd):
    def summary(factor):
        header = (
            "Command, FPS, Bitrate, Y PSNR, Global PSNR, SSIM, SSIM (dB), I kbps, I-PSNR Y, Version"
        )
        rows = (
            f'" --qp {qp}, --psnr", 9.5, {factor * 2 ** (-qp / 5) * 1e4}, {60 - qp}, {61 - qp}, -, -, 7 , -, 3.5'
            for qp in (22, 27, 32, 37)
        )
        return "\n".join([header, *rows])

    figures = json.loads(bd(summary(1), summary(1.25), "--json").stdout)
    assert {key: figures[key] for key in figures if "rate" in key} == pytest.approx(
        {"bd_rate_y": 25, "bd_rate_yuv": 25}
    )


def test_a_cubic_that_swings_is_named(bd):
    flat = "kbps,vmaf\n100,90\n200,98.9\n400,99.8\n800,99.9\n"
    flatter = "kbps,vmaf\n100,91\n200,99.5\n400,99.9\n800,99.92\n"
    said = bd(flat, flatter, "--interpolation", "cubic").stderr
    assert "the cubic through the test curve is not monotonic" in said
    assert "the cubic's figure is far from PCHIP's" in said
    assert bd(flat, flatter).stderr == bd(ANCHOR, CHEAPER, "--interpolation", "cubic").stderr == ""
