import gzip
import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from scenarios.files import csv_bytes, protect_text, restore_text
from scenarios.reading.source import Reading, ReadOptions
from scenarios.reading.station_tables import read_station_table
from scenarios.reading.tables.delimited import refuse_too_long
from simulator import InputError

CLEAN = "station,mean,sd,cap\n01001,-1234.5,2000,\nNA,0.25,1.5,7\nZürich,12,3,\n"
NAMES = ("01001", "NA", "Zürich")


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return content.getvalue()


CELLS = [
    ["station", "mean", "sd", "cap"],
    ["01001", -1234.5, 2000],
    ["NA", 0.25, 1.5, 7],
    ["Zürich", 12, 3],
]
FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("-1234.5,2000", '"-1,234.5","2,000"'),
    "german thousands": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1234,5;2000", "1.234,5;2.000"),
    "spaced thousands": CLEAN.replace("-1234.5,2000", "−1 234.5,2\u00a0000"),
    "titles": 'Stations, "final", 2024\n,,,\n\n' + CLEAN,
    "total row": CLEAN + "Total:,-1222.25,,\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "headers": CLEAN.replace("station,mean,sd", " Station , MEAN,Sd "),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "no trailing separator": CLEAN.replace(",\n", "\n"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "zip": zipped(stations=CLEAN),
    "xlsx": workbook([["Notes"]], [["A title"], [], *CELLS]),
}


@pytest.fixture
def read(tmp_path):
    def read(content, reading=None, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        options, reading = ReadOptions(**options), reading or Reading()
        return read_station_table(path, "independent", options, reading).stations

    return read


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_files_read_like_a_clean_one(read, form):
    stations = read(FORMS[form])
    assert stations.names == NAMES
    assert (stations.mean.tolist(), stations.sd.tolist()) == ([-1234.5, 0.25, 12], [2000, 1.5, 3])
    assert stations.costs.cap.tolist() == [np.inf, 7, np.inf]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("station,mean\na,1\n", "no column 'sd'.*'station', 'mean'"),
        ("station,maen,sd\na,1,1\n", "Did you mean 'maen'"),
        ("station,mean,sd,wieght\na,1,1,1\n", "Did you mean 'weight'"),
        ("station,mean,sd,swing_02\na,1,1,1\n", "not 'swing_02'"),
        ("station,mean,sd,SD\na,1,1,1\n", "two columns"),
        (
            "Title\nstation,mean,sd\n\na,1,1\nb,NaN,1\n",
            "line 5, column 'mean': 'NaN' is not a number",
        ),
        ("station,mean,sd\na,1,1\nb,,1\n", "line 3: column 'mean' is empty"),
        ("station,mean,sd\na,inf,1\n", "line 2.*mean must be a number"),
        ("station,mean,sd\na,1_0,1\n", "not a number"),
        ("station,mean,sd\na,1,-1\n", "line 2: station 'a': sd must be 0 or more"),
        ("station,mean,sd,power\na,1,1,1\n", "line 2.*strictly convex"),
        ("station,mean,sd\na,1,1\na,1,1\n", "line 3: station 'a' is repeated"),
        ("station,mean,sd\n,1,1\n", "line 2: the station has no id"),
        ("station,mean,sd\na,1,234,5\n", "line 2 has 4 cells"),
        ("station,mean,sd,cap,cost\na,1,2,3\n", "line 2 has 4 cells"),
        ('station,mean,sd\n"a,1,1\nb,1,1\n', "line 2: a quotation mark"),
        ("station;mean;sd\na;1,5;2.5\n", "decimal comma, but '2.5'"),
        ("station,mean,sd\n", "no rows"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0junk", "save it as .xlsx"),
        (zipped(a=CLEAN)[:-30], "zip file that cannot be read"),
        (CLEAN.encode() + "Genève,1,1,\n".encode("cp1252"), "mixes UTF-8"),
    ],
)
def test_a_bad_table_names_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(("decimal", "mean"), [("point", 1.234), ("comma", 1234)])
def test_an_ambiguous_number_asks_and_an_option_settles_it(read, decimal, mean):
    table = "station;mean;sd\na;1.234;2\n"
    with pytest.raises(InputError, match=r"line 2.*'1\.234'.*decimal="):
        read(table)
    assert read(table, decimal=decimal).mean[0] == mean


@pytest.mark.parametrize(
    ("name", "encoding"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("Zürich", "cp850")]
)
def test_an_unclear_code_page_asks_and_an_option_settles_it(read, name, encoding):
    table = f"station,mean,sd\n{name},1,1\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 2.*encoding="):
        read(table)
    assert read(table, encoding=encoding).names == (name,)


@pytest.mark.parametrize("encoding", ["cp1251", "koi8_r"])
def test_a_page_of_names_reveals_its_code_page(read, encoding):
    towns = (
        "Москва Новосибирск Екатеринбург Казань Челябинск Самара Омск Ростов Красноярск Воронеж "
        "Пермь Волгоград Краснодар Саратов Тюмень Тольятти Ижевск Барнаул Ульяновск Иркутск "
        "Хабаровск Ярославль Владивосток Махачкала Томск Оренбург Кемерово Новокузнецк Рязань "
        "Астрахань Пенза Липецк Киров Чебоксары Калининград Курск Ставрополь Иваново Белгород"
    )
    table = "station,mean,sd\n" + "".join(f"{town},1,1\n" for town in towns.split())
    assert read(table.encode(encoding)).names == tuple(towns.split())


def test_guesses_and_unused_columns_are_never_silent(read):
    read("station,mean,sd,region\nZürich,1,1,north\n".encode("cp1252"), reading := Reading())
    assert "read as cp1252" in reading.notices[0]
    assert "'region'" in reading.notices[1]


def test_several_tables_in_one_file_ask_which(read):
    other = [CELLS[0], ["x", 1, 1]]
    for content, name in (
        (workbook(CELLS, other), "Sheet1"),
        (zipped(a=CLEAN, b="station,mean,sd\nx,1,1"), "b.csv"),
    ):
        with pytest.raises(InputError, match="sheet="):
            read(content)
        assert read(content, sheet=name).names == ("x",)


def test_limits_are_enforced_before_parsing(read, tmp_path, monkeypatch):
    with (huge := tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(2**30 + 1)
    with pytest.raises(InputError, match="limit is 1,024 MiB"):
        scenarios.load("us-2020", stations=huge)
    with pytest.raises(InputError, match="limit is 4,000,000 rows"):
        read("station,mean,sd\n" + "?\n" * 4_002_000)
    monkeypatch.setattr("scenarios.reading.source.MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to"):
        read(zipped(bomb="0" * (1 << 21)))


def test_a_written_table_reads_back_with_the_same_ids_and_numbers(read):
    names = [
        "=1+1",
        "+x",
        "-y",
        "@z",
        "'=kept",
        "'s",
        "007",
        "NA",
        "$a$",
        'a,"b"',
        "a\nb",
        "a;b",
        "東京",
    ]
    mean = np.random.default_rng(0).normal(size=len(names))
    content = csv_bytes(pd.DataFrame({"station": names, "mean": mean, "sd": 1.125}))
    assert not any(
        cell[0] in "=+-@" for cell in pd.read_csv(io.BytesIO(content), na_filter=False)["station"]
    )
    assert read(content).names == tuple(names)
    assert read(content).mean.tolist() == mean.tolist()


@given(st.text("'=+-@a\t"))
def test_protection_is_undone_exactly(text):
    assert restore_text(protect_text(text)) == text


@pytest.mark.parametrize(
    "content",
    [
        CLEAN + "\nSource: county clerk\n",
        CLEAN + "Note: provisional, and rounded\n",
        CLEAN + "\nCounty clerk\nPrinted in 2024\n",
        CLEAN.replace("NA,", '"NA" ,').replace("01001", ' "01001"  '),
        CLEAN.replace("cap\n", "cap,winner,site\n")
        .replace(",\n", ",,x,y\n")
        .replace("7\n", "7,x,y\n"),
        gzip.compress(CLEAN.encode()),
        workbook([*CELLS, [], [None, "Source: county clerk"]]),
    ],
    ids=range(7),
)
def test_notes_and_loose_quoting_do_no_harm(read, content):
    assert read(content).names == NAMES


@pytest.mark.parametrize("last", ["Bern\n", "Bern,,,\n", "Ward 1: North,12\n"])
def test_a_last_row_that_is_cut_short_is_no_note(read, last):
    with pytest.raises(InputError, match="line 5"):
        read(CLEAN + last)


def sheet(change):
    book = openpyxl.Workbook()
    for row in (["station", "mean", "sd", "cap", "note"], [1001, 1, 1.125, 20], [7, 2, 2.375]):
        book.active.append(row)
    change(book.active)
    book.save(content := io.BytesIO())
    return content.getvalue()


def patched(content, old, new):
    """Edit a workbook's XML, to get what openpyxl does not write."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(out := io.BytesIO(), "w") as target,
    ):
        for name in source.namelist():
            target.writestr(name, re.sub(old, new, source.read(name).decode()))
    return out.getvalue()


def test_a_merged_cell_holds_for_all_its_rows(read):
    assert read(sheet(lambda s: s.merge_cells("D2:D3"))).costs.cap.tolist() == [20, 20]


def test_a_number_in_a_workbook_has_no_decimal_mark(read):
    assert read(sheet(lambda s: None), decimal="comma").sd.tolist() == [1.125, 2.375]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [("00000", ("01001", "00007")), ('"P"00\\-0', ("P100-1", "P00-7")), ("#,##0", ("1001", "7"))],
)
def test_ids_are_read_as_the_sheet_shows_them(read, pattern, names):
    def pad(cells):
        cells["A2"].number_format = cells["A3"].number_format = pattern

    assert read(sheet(pad)).names == names


def test_formulas_are_read_by_their_saved_values_only(read):
    unsaved, value = sheet(lambda s: s.cell(3, 4, "=5*6")), r"<v ?/>|<v></v>"
    for content in (unsaved, patched(unsaved, value, "<v>0</v>")):
        with pytest.raises(InputError, match="row 3: the formulas have no saved values"):
            read(content)
    assert read(patched(unsaved, value, "<v>30</v>")).costs.cap.tolist() == [20, 30]
    assert read(patched(unsaved, '<c r="D3"', '<c r="D3" t="str"')).costs.cap[1] == np.inf
    assert len(read(sheet(lambda s: s.cell(3, 5, "=5*6")))) == 2


def test_a_workbooks_extensions_are_passed_over_quietly(read):
    extension = '<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with warnings.catch_warnings(action="error"):
        assert len(read(patched(sheet(lambda s: None), "</worksheet>", extension))) == 2


def test_a_carriage_return_stays_inside_its_cell(read):
    content = csv_bytes(pd.DataFrame({"station": ["A\r=1+1", "B"], "mean": 1, "sd": 1, "=x": 1}))
    assert pd.read_csv(io.BytesIO(content)).iloc[:, [0, 3]].to_dict("list") == {
        "station": ["A\r=1+1", "B"],
        "'=x": [1, 1],
    }
    assert read(content).names == ("A\r=1+1", "B")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_one_row_past_the_limit_is_refused_unparsed(ending):
    def table(rows):
        lines = ["Title, 2024", "station,mean,sd", *[f'"a{ending}b",1,1', ",,"] * rows]
        return ending.join([*lines, "Total,1,1", "", "Source: clerk 2024"])

    refuse_too_long(table(500), "t", 500)
    with pytest.raises(InputError, match="limit is 500 rows"):
        refuse_too_long(table(501), "t", 500)
    with pytest.raises(InputError, match="limit is 500 rows"):
        refuse_too_long(ending.join(["station,mean,sd", *["a,1,1"] * 501]), "t", 500)


def test_a_row_of_merged_cells_is_one_station(read):
    def double(cells):
        for column in "ABC":
            cells.merge_cells(f"{column}3:{column}4")

    assert read(sheet(double)).names == ("1001", "7")
