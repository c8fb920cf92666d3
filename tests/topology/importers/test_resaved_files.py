"""A table saved another way imports to the same scenario, or gets a message that names the cause."""

import bz2
import csv
import gzip
import io
import lzma
import re
from datetime import datetime, timedelta, timezone

import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.importers.assemble import Import, import_scenario
from cellcache.topology.importers.columns.hints import Hints
from support.importing import fixture


@pytest.fixture
def imported(tmp_path):
    def run(flag, data, **options):
        (tmp_path / "input").write_bytes(data.encode() if isinstance(data, str) else data)
        job = Import(**{flag: tmp_path / "input"}, **options)
        _, written = import_scenario(job, tmp_path / "out.yaml", overwrite=True)
        return [line for path in written for line in path.read_text("utf-8").splitlines() if line[0] != "#"]

    return run


def rewritten(text, change=lambda row: row, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(map(change, csv.reader(io.StringIO(text))))
    return out.getvalue()


def decimal_commas(row):
    return [cell.replace(".", ",") if re.fullmatch(r"-?\d+\.\d+", cell) else cell for cell in row]


ENCODED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode(), 1),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: text.replace("\n", "\n\n"),
}
RESHAPED = {
    "semicolons and decimal commas": lambda text: rewritten(text, decimal_commas, delimiter=";"),
    "quoted decimal commas": lambda text: rewritten(text, decimal_commas),
    "tabs": lambda text: rewritten(text, delimiter="\t"),
    "all quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "column order": lambda text: rewritten(text, lambda row: row[::-1]),
    "upper case": lambda text: re.sub(r"\A.*", lambda header: header[0].upper(), text),
    "title": lambda text: "Survey by time and user, March 2024\n,,\n" + text,
    "rows of commas": lambda text: text + ",,,,\n,\n",
    "repeated header": lambda text: text + text.splitlines()[0],
}
TABLES = [
    ("sites", "sites.csv"),
    ("sites", "sites-xy.csv"),
    ("users", "users.csv"),
    ("requests", "requests.csv"),
    ("mobility", "walk.csv"),
]
OTHERS = [
    ("requests", "requests.tr"),
    ("mobility", "walk.ns_movements"),
    ("requests", "access.log"),
    ("requests", "squid.log"),
    ("requests", "w3c.log"),
    ("mobility", "fcd.xml"),
    ("mobility", "walk.movements"),
    ("sites", "sites.geojson"),
    ("graph", "zoo.gml"),
    ("graph", "zoo.graphml"),
]


@pytest.mark.parametrize(("flag", "name"), TABLES + OTHERS)
def test_encodings_and_line_ends_change_nothing(imported, flag, name):
    expected = imported(flag, fixture(name))
    for way, save in ENCODED.items():
        assert imported(flag, save(fixture(name))) == expected, way


@pytest.mark.parametrize(("flag", "name"), TABLES)
def test_a_spreadsheets_habits_change_nothing(imported, flag, name):
    expected = imported(flag, fixture(name))
    for way, save in RESHAPED.items():
        assert imported(flag, save(fixture(name))) == expected, way


def epoch(moment):
    return moment.replace(tzinfo=timezone.utc).timestamp()


def zoned(moment):
    zone = timezone(timedelta(hours=moment.second % 3))
    return moment.replace(tzinfo=timezone.utc).astimezone(zone).isoformat()


@pytest.mark.parametrize(
    ("spell", "day_first"),
    [
        (lambda moment: f"{epoch(moment):.0f}", None),
        (lambda moment: f"{epoch(moment) * 1000:.0f}", None),
        (lambda moment: f"{moment:%Y-%m-%dT%H:%M:%S}.000Z", None),
        (zoned, None),
        (lambda moment: f"{moment:%Y/%m/%d %H:%M:%S}", None),
        (lambda moment: f"{moment:%Y%m%d%H%M%S}", None),
        (lambda moment: f"{moment:%d.%m.%Y %H:%M:%S}", None),
        (lambda moment: f"{moment:%d/%b/%Y:%H:%M:%S} +0000", None),
        (lambda moment: f"{moment:%d/%m/%Y %H:%M:%S}", True),
        (lambda moment: f"{moment:%m/%d/%y %I:%M:%S %p}", False),
        (lambda moment: f"{moment + timedelta(days=3):%m/%d/%Y %H:%M:%S}", None),  # The 13th settles it.
    ],
)
def test_the_spelling_of_times_changes_nothing(imported, spell, day_first):
    text = fixture("requests.csv")
    respelt = re.sub(r"(?m)^2024[^,]+", lambda time: spell(datetime.fromisoformat(time[0])), text)
    assert imported("requests", respelt, hints=Hints(day_first=day_first)) == imported("requests", text)


def test_thousands_separators_are_read_where_the_file_shows_its_mark(imported):
    expected = imported("requests", "time,id,size\n0.5,a,1500\n2,b,2500000\n")
    assert imported("requests", "time;id;size\n0,5;a;1.500\n2;b;2.500.000\n") == expected
    assert imported("requests", 'time,id,size\n0.5,a,"1,500"\n2,b,2 500 000\n') == expected


def test_the_user_settles_what_is_ambiguous(imported):
    assert imported("sites", "x;y\n1.200;5\n900;7\n", hints=Hints(decimal=",")) == imported(
        "sites", "x,y\n1200,5\n900,7\n"
    )
    hints = Hints(headings={"time": "When", "content": "What"})
    assert imported("requests", "When,What\n1,a\n", hints=hints) == imported("requests", "time,id\n1,a\n")
    with pytest.raises(InputError, match="--column user: no file has a column 'who'"):
        imported("requests", "time,id,user\n1,a,b\n", hints=Hints(headings={"user": "who"}))


@pytest.mark.parametrize(
    ("flag", "data", "message"),
    [
        ("sites", "x;y\n1.200;5\n900;7\n", "line 2: '1.200' may have decimals or thousands"),
        ("sites", "x;y\n1,5;5\n2.5;7\n", "line 3: '2.5' does not use the file's decimal mark"),
        ("sites", "lat,lon\n-26,3,-48,8\n", "line 2: 4 values where 2 are expected"),
        ("sites", "lat,lon\n144.9,-37.8\n", "swapped"),
        ("sites", "x,y\n144.96,-37.81\n151.21,-33.87\n", "If they are degrees"),
        ("sites", "lat,lon,LAT\n1,2,3\n", "two columns are called"),
        ("sites", "name,x,y\na,10,10\nb,90,90\nTotal,100,100\n", "looks like a summary"),
        ("sites", 'name,x,y\n"a,10,10\nb,90,90\n', "line 2: .*unclosed quote"),
        ("sites", b"PK\x03\x04sheet", "save the sheet as CSV"),
        ("sites", "north,east\n1,2\n", "--column x=N --column y=N"),
        ("requests", "time,id\n01/02/2024,a\n02/02/2024,a\n", "--dates day-first"),
        ("requests", "time,id\n13/02/2024,a\n02/13/2024,a\n", "line 3: .*not in the order of the others"),
        ("requests", "time,id\n2024-01-01T10:00Z,a\n2024-01-01T10:01,a\n", "without a time zone"),
        ("requests", "time,id\n23:59:58,a\n00:00:01,a\n", "add dates"),
        ("requests", "time,id\n1.70407E+09,a\n", "spreadsheet has rounded the time"),
        ("requests", "time,id\n1,1.23457E+14\n", "spreadsheet has rounded the id"),
        ("requests", "time,id,size\n1,a,2.5\n", "name its unit"),
        ("requests", "time,id,size\n1,a,-2\n", "negative"),
        ("requests", "when,who,what\n1,2,3\n", "--column time=N --column content=N"),
        ("requests", "timestamp who bytes\n1 2 3\n", "--column content=N"),
        ("requests", gzip.compress(b"1 2 3\n" * 9000, mtime=0)[:-20], "compressed file is damaged"),
        ("mobility", '$ns_ at 1 "$node_(3) setdest 1 2 3"\n', "node '3' has no starting position"),
        ("mobility", '$node_(0) set X_ 1\n$ns_ at 1 "$node_(0) setdest 1 2"\n', "line 2: "),
        ("graph", "graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "not a valid graph"),
        ("graph", '<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entity definitions"),
        ("graph", "graph [ node [ id 0 lat 500 lon 3 ] ]", "not on Earth"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_read_with_certainty_is_named(imported, tmp_path, flag, data, message):
    with pytest.raises(InputError, match=f"input.*{message}"):
        imported(flag, data)
    assert [path.name for path in tmp_path.iterdir()] == ["input"]
