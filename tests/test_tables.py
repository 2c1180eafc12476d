import pytest

from hmrc import tables
from hmrc.errors import HmrcError
from hmrc.tables import read_table, read_text

PLAIN = "kbps,psnr_y\n1234.5,38.125\n600,35\n"


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "a.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def points(path):
    table = read_table(path, ["kbps", "psnr_y"])
    return [(table.number(row, "kbps"), table.number(row, "psnr_y")) for row in table]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        PLAIN.encode("utf-32"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ";"),
        PLAIN.rstrip(),
        f"```csv\n{PLAIN}```\n",
        "sep=;\nkbps;psnr_y\n1234,5;38,125\n600;35\n",
        "kbps;psnr_y\n1.234,5;38,125\n600;35\n",
        "kbps\tpsnr_y\n1\u202f234,5\t38,125\n600\t35\n",
        '"KBPS","PSNR Y"\n"1,234.5","38.125"\n"6.0E+02","35"\n',
        'kbps,psnr_y\n"1234,5","38,125"\n600,35\n',
        "Results, in kbps\n\nPSNR-Y,Kbps\n,\n38.125,1234.5\n# a remark\n\n35,600\n,\n",
        ",kbps,psnr_y\n0,1234.5,38.125\n,kbps,psnr_y\n1,600,35\n",
        'note,kbps,psnr_y\n"two\nlines, ""quoted""",1234.5,38.125\n5" screen,600,35\n',
    ],
)
def test_spreadsheet_variants_give_the_same_numbers(write, content):
    assert points(write(content)) == [(1234.5, 38.125), (600, 35)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("kbps,psnr_y\n1.234,38.125\n", (1.234, 38.125)),
        ("kbps;psnr_y\n1,234;38,125\n", (1.234, 38.125)),
        ("kbps;psnr_y\n1.234;38,5\n", (1234, 38.5)),
        ('kbps,psnr_y\n"1,234",38.5\n', (1234, 38.5)),
        ('kbps,psnr_y\n"1,234",38.125\n', (1234, 38.125)),
    ],
)
def test_other_numbers_tell_decimals_from_thousands(write, rows, expected):
    assert points(write(rows)) == [expected]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("kbps\tpsnr_y\n1,234\t38\n", "line 2: kbps is '1,234'.*decimals or thousands"),
        ("kbps,psnr_y\n1234,5,38,1\n", "line 2: has 4 cells"),
        ("kbps,psnr_y,,\n1234,5,38,1\n", "line 2: has 4 cells"),
        ("title\nkbps,psnr_y\n\n600,#DIV/0!\n", "line 4: psnr_y is '#DIV/0!'"),
        ("kbps,psnr_y\n#REF!,38\n", "line 2: kbps is '#REF!'"),
        ("kbps,psnr_y\n600,nan\n", "line 2: psnr_y is 'nan'"),
        ("kbps,psnr_y\n1e999,38\n", "no finite number"),
        ('kbps,psnr_y,note\n600,38,"open\n300,35,\n', "line 2: a quote is never closed"),
        ("kbps,psnr_y,KBPS\n", "line 1: the columns 'kbps' and 'KBPS'"),
        ("600,35\n", "no header line that names the columns kbps, psnr_y"),
        ("\n", "is empty"),
        (b"PK\x03\x04", "workbook"),
        (b"\x80\x00\x00\x01", "not a text file"),
        pytest.param("kbps,psnr_y\n" + "1" * 70_000, "line 2: is longer than", id="long line"),
        pytest.param(PLAIN + "\n" * tables.MAX_TABLE_LINES, "limit of .* lines", id="many lines"),
    ],
)
def test_doubtful_table_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(HmrcError, match=f"a.csv.*{cause}"):
        points(write(content))


def test_legacy_code_page_is_announced(write, caplog):
    assert read_text(write("a\r\nrésumé".encode("cp1252"))) == "a\nrésumé"
    assert "is not UTF-8" in caplog.text


def test_missing_and_oversized_files_are_refused(write, tmp_path):
    with pytest.raises(HmrcError, match=r"none\.csv: cannot be read"):
        read_text(tmp_path / "none.csv")
    with pytest.raises(HmrcError, match="larger than the limit of 10 bytes"):
        read_text(write(PLAIN), max_bytes=10)
