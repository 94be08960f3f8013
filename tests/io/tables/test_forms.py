"""Files as people save them give the same lengths as clean ones."""

import gzip

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telopde import read_initial
from telopde.io.tables import rows
from telopde.model import InputError, TooLargeError

CLEAN = "sample,length_kb\né1,5.2\né2,12.25\né3,3\n"
LENGTHS = (3000, 5200, 12250)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "lengths"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_initial(path, **options).law.values

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("é", "Образец ").encode("cp1251"),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n,,\n  \n"),
        CLEAN.upper(),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", "|", ", ", "   ")),
        *(CLEAN.replace(",", delimiter).replace(".", ",") for delimiter in ";\t "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Donor 33, taken in 2024\n\n" + CLEAN,
        "Donor,33\n" + CLEAN,
        '# exported by "a tool\n' + CLEAN + "# é4,7\n",
        CLEAN + "Total,20.45\n",
        CLEAN + "sample,length_kb\n",
        f"```csv\n{CLEAN}```\n",
        '"n°","Length (kb)"\n"1","5,2"\n"2","12,25"\n"3","3"\n',
        "sample,length\n-,(kb)\na,5.2\nb,12.25\nc,3\n",
        'length,remark\n5200,"two\nlines"\n12250,\n3000\n',
        '"length"\n"1" 5200\n"2" 12250\n"3" 3000\n',
        "length_kb\n5,2\n12,25\n3\n",
        "length\n5,200\n12,250\n3,000\n",
        "length\n5\u00a0200\n12 250\n3'000\n",
        "length\n5.200\n12.250\n950\n3.000\n",
        "id;length\n1;5.200,0\n2;12.250,0\n3;3.000,0\n",
        "5.2 kb\n12.25kb\n3000 bp\n",
        "5200\n1.225e4\n3000.0",
        "5200, 12250, 3000",
    ],
)
def test_the_form_does_not_change_the_lengths(read, content):
    assert read(content) == LENGTHS


@given(
    lengths=st.lists(st.integers(2000, 99_999), min_size=1, max_size=30),
    delimiter=st.sampled_from(",;\t"),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Telomeres of donor 7\n", "# 2024-05-01\n\n"]),
)
def test_any_lengths_survive_any_dialect(
    tmp_path_factory, lengths, delimiter, comma, encoding, title
):
    mark = "," if comma and delimiter != "," else "."
    lines = [f"{i}{delimiter}{n / 1000}".replace(".", mark) for i, n in enumerate(lengths)]
    path = tmp_path_factory.mktemp("dialect") / "a.csv"
    path.write_text(f"{title}Numéro{delimiter}TL (kb)\n" + "\n".join(lines), encoding)
    law = read_initial(path).law
    assert dict(zip(law.values, law.weights, strict=True)) == {n: lengths.count(n) for n in lengths}


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ("TL\n5.2\n12.25\n3\n", "kb or bp.*--unit", {"unit": "kb"}),
        ("length\n5.200\n12.250\n3.000\n", "--unit", {"unit": "bp"}),
        ("a,b\n1,5200\n2,12250\n3,3000\n", "'a', 'b'.*--column", {"column": "B"}),
        ("1,5200\n2,12250\n3,3000\n", "1, 2.*--column", {"column": 2}),
        ("length,length_2\n5200,1\n12250,1\n3000,1\n", "--column", {"column": "length"}),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, content, message, options):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options) == LENGTHS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        ("length\n", "no numbers"),
        ("length\n3000\nabc\n4000\n", "line 3: 'abc' is no number"),
        ("length\nabc\n3000\n4000\n", "line 2: 'abc' is no number"),
        ("length\n3000\ninf\n4000\n", "line 3: 'inf' is no number"),
        ("length\n3000\n1_000\n4000\n", "line 3"),
        ("length\n3000\n1e999\n", "too large"),
        ("length\n3000\n1e12\n", "line 3.*no telomere"),
        ("id;kb\n1;5,25\n2;6.25\n", "line 3.*another decimal mark"),
        ("id,length_kb\na,5,2\nb,6,1\n", "line 2 has 3 cells"),
        ('id,length\n"a,3000\nb,4000\nc,5000\n', "line 2: a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is damaged"),
        (b"PK\x03\x04 cut short", "no readable workbook"),
    ],
)
def test_a_fault_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_misspelt_column_gets_the_nearest(read):
    with pytest.raises(InputError, match="did you mean 'length_kb'"):
        read(CLEAN, column="lenght_kb")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_unpacking_too(read, monkeypatch, pack):
    monkeypatch.setattr(rows, "MOST_BYTES", 2**20)
    with pytest.raises(TooLargeError, match="limit of 1 MiB"):
        read(pack(b"5000\n" * 300_000))


def test_the_row_limit(read, monkeypatch):
    monkeypatch.setattr(rows, "MOST_ROWS", 100)
    with pytest.raises(TooLargeError, match="100 lines"):
        read("5000\n" * 101)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_from_its_sheet_of_numbers(tmp_path):
    table = [["Donor 3"], [], [None, "id", "kb"], *([None, "a", n / 1000] for n in LENGTHS)]
    assert read_initial(workbook(tmp_path / "a.xlsx", reads=table)).law.values == LENGTHS
    path = workbook(tmp_path / "b.xlsx", other=[[9000]], reads=table)
    with pytest.raises(InputError, match="--column 'other!'"):
        read_initial(path)
    assert read_initial(path, column="Reads!kb").law.values == LENGTHS


def test_a_stray_cell_in_the_far_corner_cannot_exhaust_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 5000
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(TooLargeError, match="span more than"):
        read_initial(tmp_path / "a.xlsx")


def test_a_number_with_an_exponent_has_no_separator_of_thousands(start_from):
    assert start_from("TL (bp) / 5.200E+03 / 7.400E+03").law.values == (5200, 7400)
