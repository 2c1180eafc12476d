import csv
import json
import re

import pytest
from made_up import QPS, clip, report, write_sweep
from made_up_logs import SHM_LOG, VTM_LOG, log_text, write_log

from hmrc.errors import HmrcError
from hmrc.results.comparison import compare
from hmrc.results.logs import read_logs
from hmrc.results.sources import load_results


def write_curve(folder, pattern, **options):
    return [write_log(folder / pattern.format(qp=qp), qp=qp, **options) for qp in QPS]


def bd_rates(*sources):
    comparisons = compare(load_results(sources, None))
    return {
        (each.condition, each.method): round(each.mean["bd_rate_y"].value, 2)
        for each in comparisons
        if each.method != each.anchor
    }


@pytest.mark.parametrize(
    ("pattern", "label"),
    [
        ("mine_Park_QP{qp}.log", "mine"),
        ("Park_160x72_25_q{qp}_mine.txt", "mine"),
        ("HM-16.22_park_{qp}.log", "HM-16.22"),
        ("v27_Park_ldp_{qp}.log", "v27"),
        ("Park/qp{qp}/enc.log", "enc"),
        ("Park_{qp}.log", "HM-16.20"),
        ("job-10{qp}9.out", "HM-16.20"),
    ],
)
def test_a_curve_is_named_by_what_its_paths_share(tmp_path, pattern, label):
    encodes = read_logs(write_curve(tmp_path, pattern))
    assert [(e.clip.label, e.method, e.qp) for e in encodes] == [("Park", label, qp) for qp in QPS]


def test_folders_of_logs_are_compared_in_each_condition(tmp_path):
    for structure, factor in {"ai": 0.95, "ra": 0.8}.items():
        write_curve(tmp_path / "old", structure + "_{qp}.log", structure=structure)
        write_curve(tmp_path / "new", structure + "_{qp}.log", structure=structure, factor=factor)
    assert bd_rates(tmp_path / "old", tmp_path / "new") == {("ai", "new"): -5, ("ra", "new"): -20}


def test_two_lone_curves_are_compared_though_their_structures_differ(tmp_path):
    logs = write_curve(tmp_path, "p_{qp}.log")
    logs += write_curve(tmp_path, "b_{qp}.log", structure="ldb", factor=0.9)
    assert bd_rates(*logs) == {("ldp and ldb", "b"): -10}


def test_logs_join_a_sweep_only_if_they_are_of_the_same_frames(tmp_path):
    logs = write_curve(tmp_path, "mine_{qp}.log", factor=0.9)
    same = write_sweep(tmp_path / "same", [clip("Park", frames=3)], {"hm16": 1})
    assert bd_rates(same, *logs) == {("ldp", "mine"): -10}
    longer = write_sweep(tmp_path / "longer", [clip("Park", frames=4)], {"hm16": 1})
    names = [group.name for group in load_results([longer, *logs], None).sets]
    assert names == ["Park, ldp", "Park (3 frames at 25/s), ldp"]


def test_rate_control_gives_a_target_and_errors(tmp_path):
    logs = [
        write_log(tmp_path / f"rc_{kbps}k.log", qp=27, target_bps=1000 * kbps)
        for kbps in (640, 1000)
    ]
    encodes = read_logs(logs)
    assert [(each.method, each.qp) for each in encodes] == [("rc", None)] * 2
    for key, errors in {"rate_error_percent": [25, -20], "frame_error_percent": [25, 20]}.items():
        assert [each.summary[key] for each in encodes] == pytest.approx(errors)


def test_views_add_their_rates_and_average_their_psnr(tmp_path):
    (encode,) = read_logs([write_log(tmp_path / "a.log", qp=22, version="HTM-16.3", layers=2)])
    assert (encode.clip.views, encode.summary["kbps"]) == (2, 2400)
    assert encode.summary["psnr_y"] == pytest.approx(40.4)
    assert encode.summary["psnr_y_pooled"] == pytest.approx(40.3713, abs=1e-4)
    assert [view["kbps"] for view in encode.summary["views"]] == [1600, 800]


def test_a_depth_map_costs_rate_but_is_no_view(tmp_path):
    text = log_text(qp=22, version="HTM-16.3", layers=2)
    (tmp_path / "a.log").write_text("DepthLayerFlag : 0 1\n" + text)
    (encode,) = read_logs([tmp_path / "a.log"])
    assert (encode.clip.views, encode.summary["kbps"], encode.summary["psnr_y"]) == (1, 2400, 40.9)


def test_lossless_is_on_hmrc_s_scale(tmp_path):
    (tmp_path / "a.log").write_text(log_text(qp=22).replace("40.9000", "999.9900"))
    (encode,) = read_logs([tmp_path / "a.log"])
    assert encode.summary["psnr_y"] == encode.summary["psnr_y_pooled"] == 100


def test_two_logs_of_one_point_are_both_named(tmp_path):
    logs = [write_log(tmp_path / name) for name in ("a_32.log", "a_32.txt")]
    with pytest.raises(HmrcError, match=r"a_32\.log and .*a_32\.txt: both are Park at QP 32"):
        read_logs(logs)


def test_the_report_says_which_rate_it_took(tmp_path):
    (tmp_path / "a.log").write_text(log_text(qp=22), encoding="utf-16", newline="\r\n")
    text = report([tmp_path / "a.log"], tmp_path / "out")
    with (tmp_path / "out/results.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert [float(row[key]) for key in ("qp", "kbps", "file_kbps")] == [22, 1600, 1611.6]
    assert float(row["psnr_yuv"]) == pytest.approx(41.9)
    assert float(row["log_yuv_psnr"]) == 41.6
    (note,) = json.loads((tmp_path / "out/results.json").read_text())["notes"]
    assert "leaves out SEI" in note
    assert note in text


def test_a_lossless_picture_counts_as_in_a_sweep_and_is_warned_of(tmp_path):
    text = log_text(qp=22).replace("[Y 40.9000", "[Y 999.9900", 1)
    text = text.replace("1600.0000   40.9000", "1600.0000   360.5967")
    (tmp_path / "a.log").write_text(text)
    (result,) = read_logs([tmp_path / "a.log"])
    assert result.summary["psnr_y"] == pytest.approx((100 + 2 * 40.9) / 3)
    assert "lossless in Y and count as 100 dB" in report([tmp_path / "a.log"])
    (tmp_path / "a.log").write_text(re.sub("POC.*", "", text))
    assert "seems to count lossless pictures" in read_logs([tmp_path / "a.log"])[0].warnings[0]


@pytest.mark.parametrize("own_targets", [False, True])
@pytest.mark.parametrize(
    "pattern", ["{}/Park_QP{}.log", "{}/Park_{}.log", "{}_Park_{}.log", "{}/job{}7.log"]
)
def test_rate_control_logs_named_by_qp_are_two_curves(tmp_path, pattern, own_targets):
    logs = []
    for name, factor in {"anchor": 1, "mine": 0.9}.items():
        for qp in QPS:
            target_bps = 9_000_000 // qp + own_targets * len(name)
            logs.append(tmp_path / pattern.format(name, qp))
            write_log(logs[-1], qp=qp, factor=factor, target_bps=target_bps)
    assert list(bd_rates(*logs).values()) == [-10]


def test_the_layers_of_shm_add_their_rates_and_the_top_one_is_seen(tmp_path):
    (tmp_path / "a.log").write_text(SHM_LOG)
    (result,) = read_logs([tmp_path / "a.log"])
    assert (result.clip.label, result.clip.width, result.qp) == ("Park", 160, 30)
    assert (result.summary["kbps"], result.summary["psnr_y"], result.method) == (75, 37, "a")


def test_a_log_of_vtm_that_prints_no_settings(tmp_path):
    (log := tmp_path / "Park_160x72_QP32.log").write_text(VTM_LOG)
    (result,) = read_logs([log])
    assert (result.clip.label, result.condition, result.qp, result.method) == (
        "Park",
        "ldb",
        32,
        "VTM-19.0",
    )
    assert [result.summary[key] for key in ("kbps", "psnr_y", "seconds")] == [50, 35, 7.5]
    log.write_text(VTM_LOG.partition("Total Time")[0])
    with pytest.raises(HmrcError, match="is cut short"):
        read_logs([log])
