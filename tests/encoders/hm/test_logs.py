import contextlib
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_logs import log_text

from hmrc.encoders.hm.logs import LoggedPicture, parse_log
from hmrc.errors import HmrcError

LOG = log_text(qp=22, structure="ra")


def test_pictures_come_in_coding_order():
    log = parse_log(LOG, "a.log")
    assert [(each.poc, each.type) for each in log.pictures] == [(0, "I"), (2, "B"), (1, "B")]
    assert log.pictures[1] == LoggedPicture(0, 2, "B", 22, 64_000, 40.9, 43.9, 45.9)


@pytest.mark.parametrize("version", ["HM-14.0", "HM-16.20"])
def test_both_rates_are_read(version):
    log = parse_log(log_text(qp=22, version=version), "a.log")
    (summary,) = log.summaries
    assert (log.version, summary.frames, summary.kbps) == (version, 3, 1600)
    assert (log.bytes_written, log.file_kbps, log.seconds) == (24_174, 1611.6, 12.5)
    assert summary.columns["V-PSNR"] == 45.9
    assert log.settings["Real Format"] == "160x72 25Hz"


def test_htm_has_a_summary_for_each_layer():
    log = parse_log(log_text(qp=22, version="HTM-16.3", layers=2), "a.log")
    assert log.version == "HTM-16.3"
    assert [(each.layer, each.kbps) for each in log.summaries] == [(0, 1600), (1, 800)]
    assert [(each.layer, each.poc) for each in log.pictures[:3]] == [(0, 0), (1, 0), (0, 1)]


def test_a_layer_that_was_not_coded_is_left_out():
    unused = "SUMMARY ---- LayerId  1\n\tTotal Frames | Bitrate Y-PSNR\n\t 0    a  -nan  -nan\n"
    assert parse_log(LOG + unused, "a.log") == parse_log(LOG, "a.log")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\t", "    "),
        (" ", "\N{NO-BREAK SPACE}"),
        ("-nan", "-1.#IND"),
        (" TId: 0", ""),
        ("nQP 23 ", ""),
        ("\nPOC    2", "\n** WARNING: a valid Level must be set! **\nPOC    2"),
        ("\nPOC    2", "\nWarning: no newline.POC    2"),
        (" bits ", " bits Warning: buffer is low\n"),
        (" [ET", " [Y MSE 6.9417  U MSE 8.7329  V MSE 8.9346] [ET"),
        ("\t        3    a", "Average: \t        3    a"),
        ("\n\nB Slices", "\nFrom MSE:\t 3    a  1600.0  1.0  2.0  3.0  4.0\n\nB Slices"),
        ("\nBytes", "\nSUMMARY INTERLACED ---\n\t 1    a  9.0  9.0  9.0  9.0  9.0\nBytes"),
    ],
)
def test_other_spellings_give_the_same_figures(old, new):
    assert old in LOG
    log, plain = parse_log(LOG.replace(old, new), "a.log"), parse_log(LOG, "a.log")
    assert (log.pictures, log.summaries) == (plain.pictures, plain.summaries)


def test_columns_are_found_by_their_headings():
    text = LOG.replace("Bitrate    Y-PSNR", "Bitrate  Y-SSIM  Y-PSNR")
    columns = parse_log(text.replace("1600.0000", "1600.0000  0.98"), "a.log").summaries[0].columns
    assert (columns["Y-SSIM"], columns["Y-PSNR"]) == (0.98, 40.9)


def test_a_log_cut_anywhere_is_refused_or_read_rightly():
    whole = parse_log(LOG, "a.log")
    last_needed = LOG.index("kbps)") + len("kbps)")
    for length in range(LOG.index("POC"), last_needed):
        with pytest.raises(HmrcError, match=r"a\.log.*cut short"):
            parse_log(LOG[:length], "a.log")
    for length in range(last_needed, len(LOG)):
        log = parse_log(LOG[:length], "a.log")
        assert (log.summaries, log.file_kbps) == (whole.summaries, whole.file_kbps)
        assert log.seconds in (None, whole.seconds)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a log"),
        ("kbps,psnr_y\n100,30\n", "not a log"),
        (LOG + LOG, "several encodes"),
        (LOG[: LOG.index("POC    1")] + LOG, "several encodes"),
        (LOG.replace("POC    2", "lost"), "lists 2 pictures, but its summary counts 3"),
        (LOG.replace("1600.0000", "-nan"), r"line \d+: the summary is cut short or damaged"),
        (LOG.replace("1600.0000", "0.0000"), r"line \d+: the summary is cut short or damaged"),
    ],
    ids=["empty", "table", "two", "restarted", "lost line", "no rate", "zero rate"],
)
def test_a_doubtful_log_is_refused_with_its_cause(text, cause):
    with pytest.raises(HmrcError, match=rf"a\.log.*{cause}"):
        parse_log(text, "a.log")


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.integers(0, len(LOG)),
    st.integers(0, 40),
    st.text("POC-0123456789.e[]() \n\0٣a", max_size=30),
)
def test_any_damage_gives_a_whole_log_or_a_message(start, length, insertion):
    with contextlib.suppress(HmrcError):
        log = parse_log(LOG[:start] + insertion + LOG[start + length :], "a.log")
        assert len(log.pictures) == sum(summary.frames for summary in log.summaries)


def test_the_parser_loads_nothing_heavy():
    code = "import sys, hmrc.encoders.hm.logs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hmrc.encoders.hm.logs" in loaded
    assert not {"pandas", "matplotlib", "plotly", "scipy"} & set(loaded)
