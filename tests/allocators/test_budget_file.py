import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmrc.allocators.budget_file import BudgetRow, BudgetWriter, read_budget
from hmrc.errors import HmrcError

ENCODE = {"views": 1, "frame_count": 2, "ctu_count": 6, "blocks_per_ctu": 4, "min_qp": 0}
HEADER = "view,frame,ctu,block,bits,qp,lambda\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("budget") / "b.csv"


def read(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return read_budget(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("# delta_qp=1\nframe,ctu,bits,qp,lambda\n0,,120000,,\n1,,,30,\n1,5,,22,9.5\n", "utf-8"),
        (
            "# delta_qp=1;;;;\r\nPlan B;;;;\r\nQP;Frame;CTU;Bits;λ\r\n"
            "22;1;5;;9,5\r\n;;;;\r\n30;1;;;\r\n;0;;120.000;\r\n",
            "utf-16",
        ),
        (
            '"# delta_qp = 1"\nframe\tctu\tbits\tqp\tlambda\n'
            "0\t\t1.2E+05\n1\t\t\t30.0\n1\t5.0\t\t22.0\t9.5\n",
            "utf-8-sig",
        ),
    ],
)
def test_spreadsheet_variants_give_the_same_rows(path, caplog, text, encoding):
    budget = read(path, text, encoding)
    budget.check(**ENCODE)
    assert budget.settings == {"delta_qp": "1"}
    assert [row[:7] for frame in (0, 1) for row in budget.rows_for(0, frame)] == [
        (0, 0, None, None, 120_000, None, None),
        (0, 1, None, None, None, 30, None),
        (0, 1, 5, None, None, 22, 9.5),
    ]
    assert not caplog.text


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",0,,,,31,", "frame 0 already has a row, on line 2"),
        (",1,6,,,22,", "CTU 6 is past the picture"),
        (",1,5,4,,22,", "block 4 is past the CTU"),
        ("1,1,,,,22,", "there is no view 1"),
        (",1,,,-500,,", "bits is -500, and cannot be negative"),
        (",1,,,3e9,,", "bits is 3000000000, and can be 1,000,000,000 at most"),
        (",1,,,,52,", "qp is 52, and must be from 0 to 51"),
        (",1,,,,-1,", "qp is -1"),
        (",1,,,,30.5,", "qp is '30.5', which is no whole number"),
        (",1,,,500,30,", "gives both bits and qp"),
        (",1,,,,,", "gives neither bits nor qp"),
        (",,,,,30,", "gives no frame"),
        (",1,,,500,,9", "gives lambda, which needs qp"),
        (",1,,,,30,0", "lambda is 0"),
        (",1,,2,,30,", "gives a block, but not its ctu"),
        (",1,0,2,500,,", "gives bits for a block"),
        (",1,0,,,30,", "frame 1 has no row for CTU 1"),
        ("# hmrc-budget 4", "the file is in budget format 4.*update hmrc"),
    ],
)
def test_fault_is_named_by_its_line(path, row, cause):
    with pytest.raises(HmrcError, match=f"b.csv, line 3: {cause}"):
        read(path, f"{HEADER},0,,,,30,\n{row}\n").check(**ENCODE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,qp\n1,30\n2,30\n", "has no row for frame 0; frames count from 0"),
        ("frame,qp\n", "has no rows"),
        ("frame,kbits\n0,5\n", "needs a column bits or a column qp"),
        ("frame;bits\n0;120.000\n", "could mark decimals or thousands"),
        ("# delta_qp=0\n# delta_qp=1\nframe,qp\n0,30\n", "line 2: delta_qp is set a second time"),
    ],
)
def test_file_that_cannot_be_followed_is_refused(path, text, cause):
    with pytest.raises(HmrcError, match=cause):
        read(path, text).check(**ENCODE)


def test_rows_for_every_ctu_need_no_picture_row(path):
    rows = "".join(f"{frame},{ctu},30\n" for ctu in range(6) for frame in (1, 0))
    budget = read(path, "frame,ctu,qp\n" + rows)
    budget.check(**ENCODE)
    assert [row.ctu for row in budget.rows_for(0, 1)] == list(range(6))


def test_settings_count_wherever_sorting_has_put_them(path):
    budget = read(path, "frame,qp\n# gop=0\n0,30\n# gop=1\n1,30\n# delta_qp=0\n")
    assert budget.settings["delta_qp"] == "0"


def test_fractions_of_a_bit_are_rounded(path):
    budget = read(path, "frame,bits\n0,33333.333333\n1,66666.666667\n")
    assert [budget.rows_for(0, frame)[0].bits for frame in (0, 1)] == [33_333, 66_667]


def test_unused_rows_and_columns_are_announced(path, caplog):
    read(path, "frame,qp,lamda\n0,30,9\n1,30,9\n2,30,9\n").check(**ENCODE)
    assert "the column 'lamda' is not used" in caplog.text
    assert "has rows up to frame 2" in caplog.text


def test_saved_form(path):
    with path.open("w") as file:
        writer = BudgetWriter(file, {"delta_qp": "1"})
        writer.write(BudgetRow(0, 3, 2, None, None, np.int64(30), np.float64(1 / 3)))
    assert path.read_text() == f"# hmrc-budget 1\n# delta_qp=1\n{HEADER}0,3,2,,,30,{1 / 3!r}\n"


LAMBDAS = st.none() | st.floats(1e-9, 1e9) | st.integers(1, 99_999).map(lambda n: n / 1000)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(-12, 51), LAMBDAS), min_size=1, max_size=6))
def test_saved_rows_are_read_back_exactly(path, decisions):
    rows = [
        BudgetRow(1, 0, ctu, None, None, *both, line=ctu + 3) for ctu, both in enumerate(decisions)
    ]
    with path.open("w") as file:
        writer = BudgetWriter(file, {})
        for row in rows:
            writer.write(row)
    assert read_budget(path).rows_for(1, 0) == rows


CELLS = st.sampled_from(["", "0", "1", "30", "-1", "1,5", "1.000", '"', "#", "1e400", "\0", "٣"])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.lists(CELLS, max_size=8), max_size=4), st.sampled_from(",;\t"))
def test_any_cells_give_a_usable_budget_or_a_message(path, rows, delimiter):
    lines = [HEADER.strip().split(","), ["", "0", "", "", "", "30"], *rows]
    with contextlib.suppress(HmrcError):
        budget = read(path, "\n".join(map(delimiter.join, lines)))
        budget.check(**{**ENCODE, "frame_count": 1})
        assert all((row.bits is None) != (row.qp is None) for row in budget.rows_for(0, 0))
