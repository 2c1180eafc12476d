"""Users' configurations: several of them, and those of older releases."""

from pathlib import Path

import pytest
from commands import encode, refusal
from hypothesis import given
from hypothesis import strategies as st
from synthetic import write_clip

from hmrc.encoders.hm.config_files import Option, modernised, read_options

STRUCTURE = """
MaxCUSize : 32
MaxPartitionDepth : 3
QuadtreeTULog2MaxSize : 5
IntraPeriod : -1
GOPSize : 2
Frame1 : P 1 3 {} 0.46 0 0 0 1 1 -1 0
Frame2 : P 2 1 {} 0.57 0 0 0 2 2 -1 -2 1 -1 2 1 1
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_clip(tmp_path, monkeypatch, encoder):
    monkeypatch.chdir(tmp_path)
    write_clip("in.y4m", 32, 32, frames=3)
    Path("main.cfg").write_text(STRUCTURE.format(*["0.0 0.0 0 0"] * 2))


def coded(flags):
    warnings = encode("in.y4m", "out.hevc", "--qp", 37, *flags.split())["warnings"]
    return Path("out.hevc").read_bytes(), warnings


@pytest.mark.parametrize(
    "flags", ["--config main.cfg --config b.cfg", "--config main.cfg -- -c b.cfg"]
)
def test_files_merge_in_order_and_the_command_wins(flags):
    Path("b.cfg").write_text("SAO : 0\nQP : 45\nReconFile : stray.yuv\nSourceWidth : 32\n")
    stream, warnings = coded(flags)
    assert stream == coded("--config main.cfg -- --SAO=0")[0] != coded("--config main.cfg")[0]
    assert warnings == ["b.cfg: the command overrides QP : 45, ReconFile : stray.yuv"]
    assert not Path("stray.yuv").exists()


def test_an_option_and_a_file_after_it_are_taken_as_hm_takes_them():
    Path("b.cfg").write_text("SAO : 0")
    off, on = (coded(f"-- --SAO={value}")[0] for value in (0, 1))
    assert (coded("-- --SAO=1 -c b.cfg")[0], coded("-- -c b.cfg --SAO=1")[0]) == (off, on)


@pytest.mark.parametrize("columns", ["", "0 0"])
def test_an_older_configuration_gives_the_same_stream(columns):
    older = "DeblockingFilterControlPresent : 0\nTemporalFilterFutureReference : 1\n"
    Path("old.cfg").write_text(STRUCTURE.format(columns, columns) + older)
    stream, (notice,) = coded("--config old.cfg")
    assert stream == coded("--config main.cfg")[0]
    assert notice.startswith("old.cfg: is for an older HM; the GOP table")
    assert "TemporalFilterFutureReference : 1 becomes TemporalFilterFutureRefs : 4" in notice


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("SearchRang : 8", "has no option SearchRang. Remove the line, or write SearchRange"),
        ("Frame1 : P 1 3 0.46 0 1 1 -1 0", "Frame1 is in no form that hmrc knows"),
        ("GOPSize : two", "must be a whole number"),
        ("Search Range : 8", "expected 'Name : value'"),
    ],
)
def test_what_cannot_be_translated_is_named_with_its_line(line, message):
    Path("b.cfg").write_text(f"# a comment\n{line}\n")
    said = refusal("encode", "in.y4m", "-o", "out.hevc", "--qp", 37, "--", "-c", "b.cfg")
    assert "b.cfg, line 2: " in said
    assert message in said


@given(
    references=st.lists(st.integers(-16, 16).filter(bool), min_size=1, max_size=5),
    prediction=st.just([0])
    | st.lists(st.integers(0, 1), min_size=2, max_size=6).map(lambda x: [1, -1, len(x), *x]),
    added=st.sampled_from([[], ["0", "0"], ["0.0", "0.0", "0", "0"]]),
    factor=st.sampled_from(["0.442", "0.68", "1.0"]),
    layer=st.integers(0, 4),
)
def test_every_form_of_a_gop_entry_is_told_apart(references, prediction, added, factor, layer):
    tail = [factor, 0, 0, layer, len(references), len(references), *references, *prediction]
    entry = " ".join(map(str, ["B", 4, 2, *added, *tail]))
    (option,), _ = modernised([Option("Frame1", entry, Path("a.cfg"), 1)])
    assert option.value == " ".join(map(str, ["B 4 2 0.0 0.0 0 0", *tail]))


def test_an_option_without_a_value_is_not_dropped_silently(tmp_path, caplog):
    (tmp_path / "a.cfg").write_text("SAO : 0\nMaxCUWidth :  # to do\n")
    assert [option.name for option in read_options(tmp_path / "a.cfg")] == ["SAO"]
    assert "line 2: MaxCUWidth has no value" in caplog.text
