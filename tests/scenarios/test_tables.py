import io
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
from scenarios.reading.station_tables import read_stations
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
        return read_stations(path, "independent", ReadOptions(**options), reading or Reading())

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
    with pytest.raises(InputError, match=r"line 2.*'1\.234'.*--decimal"):
        read(table)
    assert read(table, decimal=decimal).mean[0] == mean


@pytest.mark.parametrize(
    ("name", "encoding"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("Zürich", "cp850")]
)
def test_an_unclear_code_page_asks_and_an_option_settles_it(read, name, encoding):
    table = f"station,mean,sd\n{name},1,1\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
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
        with pytest.raises(InputError, match="--sheet"):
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
