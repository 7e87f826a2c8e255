"""Packed files, files with no header, and files that would cost far more than they hold."""

import bz2
import gzip
import lzma
import zipfile

import openpyxl
import pytest

from cityroute.base import sniffing
from cityroute.base.errors import InputError
from cityroute.tables.layouts import POINT_COLUMNS
from cityroute.tables.points import read_points
from cityroute.tables.reader import open_table

SITES = "名称,纬度,经度\n天津站,39.13,117.2\n"
STOPS = "stop_id,stop_code,stop_name,stop_lat,stop_lon,zone_id\n007,1,Bolhão,41.15,-8.6,PRT1\n"


@pytest.fixture
def zipped(tmp_path):
    def write(members, name="sites.zip"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, text in members.items():
                archive.writestr(member, text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_table_is_known_by_its_content(tmp_path, packer, encoding):
    path, packed = tmp_path / "sites.csv", packer.compress(SITES.encode(encoding))
    path.write_bytes(packed)
    assert read_points(path).ids.tolist() == ["天津站"]
    path.write_bytes(packed[:-9])
    with pytest.raises(InputError, match="fetch it again"):
        read_points(path)


def test_the_parts_in_a_zip_file_are_all_read(zipped, caplog):
    members = {
        "05/sites_2.csv": SITES.replace("天津", "北京"),
        "05/sites_1.csv": SITES,
        "__MACOSX/05/._sites_1.csv": "\0\5\26\7",
        "README.txt": "",
        "licence.pdf": "%PDF",
        "old.csv": "lat,lon\n1,2\n",
    }
    assert read_points(zipped(members)).ids.tolist() == ["天津站", "北京站"]
    assert "not 'old.csv'" in caplog.text


def test_a_damaged_part_is_not_passed_over(zipped):
    with pytest.raises(InputError, match=r"b\.csv is not a table"):
        read_points(zipped({"a.csv": SITES, "b.csv": "\0" * 99}))
    with pytest.raises(InputError, match="holds no CSV"):
        read_points(zipped({"2020.zip": "PK"}))


def test_gtfs_stops_alone_or_in_their_feed(zipped, save):
    feed = zipped({"agency.txt": "agency_id\n1\n", "places.txt": SITES, "stops.txt": STOPS})
    for points in map(read_points, (feed, save(STOPS, name="stops.txt"))):
        assert (points.ids.tolist(), points.coordinates.tolist()) == (["007"], [[41.15, -8.6]])


def test_an_archive_that_swells_is_refused(zipped, tmp_path, monkeypatch):
    text = "lat,lon\n" + "1.5,2.5\n" * 300_000
    (tmp_path / "sites.gz").write_bytes(gzip.compress(text.encode()))
    monkeypatch.setattr(sniffing, "ALWAYS_UNPACKED_MB", 1)
    for path in (
        tmp_path / "sites.gz",
        zipped({"a.csv": text}),
        zipped({"a.shp": text}, "map.zip"),
    ):
        with pytest.raises(InputError, match="100 times its own size"):
            open_table(path, POINT_COLUMNS)


@pytest.mark.parametrize(
    ("start", "unit", "count", "cause"),
    [
        ("", "1.5,", 5_000_000, "15 million characters"),
        ("", "1.5,", 500_000, "16,384 columns"),
        ("lat,lon,", "a" * 99 + ",", 5000, "16,384 columns"),
        ("lat,lon" + "," * 16_000 + "\n", "1,2\n", 1000, "its rows far fewer"),
    ],
    ids=["endless line", "one row", "long header", "padding"],
)
def test_a_runaway_line_is_refused(save, start, unit, count, cause):
    with pytest.raises(InputError, match=cause):
        open_table(save(start + unit * count), POINT_COLUMNS).read()


def workbook(tmp_path, stray, value="x"):
    book = openpyxl.Workbook()
    book.active.append(["lat", "lon"])
    book.active.append([1.5, 2.5])
    book.active[stray] = value
    book.active[stray].number_format = "0.00"
    book.save(tmp_path / "sites.xlsx")
    return tmp_path / "sites.xlsx"


@pytest.mark.parametrize("stray", ["XFD5000", "Z1048576", "XFD1048576"])
def test_a_far_stray_cell_is_refused_unless_it_is_empty(tmp_path, stray):
    with pytest.raises(
        InputError, match=f"stray cells as far as row {int(stray.lstrip('XFDZ')):,}"
    ):
        open_table(workbook(tmp_path, stray), POINT_COLUMNS)
    assert len(open_table(workbook(tmp_path, stray, None), POINT_COLUMNS).read()) == 1


def test_a_near_stray_cell_adds_one_column(tmp_path):
    chunk = open_table(workbook(tmp_path, "XFD2"), POINT_COLUMNS).read()
    assert chunk.frame.to_numpy().tolist() == [[1.5, 2.5, "x"]]


def test_a_far_stray_cell_in_an_open_document_sheet(zipped):
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    content = (
        f'<table:table table:name="a"><table:table-row>{cell}</table:table-row>'
        '<table:table-row table:number-rows-repeated="4998"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="15999"/>{cell}'
    )
    with pytest.raises(InputError, match="row 5,000 and column 16,000"):
        open_table(zipped({"content.xml": content}, "sites.ods"), POINT_COLUMNS)


@pytest.mark.parametrize("text", ["a,2.5,1.5\n3,4.5,2\n", "Sites\n\na\t2,5\t1,5\n3\t4,5\t2\n"])
def test_a_file_with_no_header_has_numbered_columns(save, text):
    with pytest.raises(
        InputError, match=r"no header row \(column 1 is 'a', 2 is .* columns=..lat.: .N"
    ):
        read_points(save(text))
    points = read_points(save(text), names={"id": 1, "lon": "2", "lat": 3})
    assert points.ids.tolist() == ["a", "3"]
    assert points.coordinates.tolist() == [[1.5, 2.5], [2, 4.5]]


def test_twin_headers_are_told_apart_by_number(save):
    path = save("lat,lat,lon\n1.5,2.5,3.5\n")
    with pytest.raises(InputError, match='"lat": "1"'):
        read_points(path)
    assert read_points(path, names={"lat": "2"}).coordinates.tolist() == [[2.5, 3.5]]


def test_the_closest_headers_are_shown_first(save):
    headers = [*(f"field_{n}" for n in range(30)), "Lattitude", "lon"]
    with pytest.raises(InputError, match=r"for 'lat' \(the closest headers are 'Lattitude', "):
        read_points(save(",".join(headers)))


def test_headers_may_bear_their_tables_name(save):
    path = save("sites_1.name\tsites_1.lng\tsites_1.lat\na\t2.5\t1.5\n")
    assert read_points(path).coordinates.tolist() == [[1.5, 2.5]]


@pytest.mark.parametrize(
    ("name", "encoding", "near"),
    [
        ("서울 시청", "cp949", (43.7, 7.4)),
        ("서울역", "cp949", (37.55, 126.97)),
        ("北京", "gbk", (43.7, 7.4)),
        ("北京 海淀", "gbk", (39.9, 116.4)),
    ],
)
def test_a_short_name_is_korean_or_chinese(save, name, encoding, near):
    path = save(f"id,lat,lon\n{name},1,2\n", encoding)
    assert read_points(path, centre=lambda: near).ids.tolist() == [name]


def test_a_table_with_no_readable_row_names_the_commonest_cause(save):
    path = save("lat;lon\nx;1\n43.728.291;1\n43.738.301;1\n")
    with pytest.raises(InputError, match=r"2 of 3 .* row 3: .* lost its decimal point"):
        read_points(path)
