"""The files of receivers and apps, as they are published."""

import gzip
import zipfile

import pandas as pd
import pytest

from cityroute import InputError

KML = '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
UNREAD = {
    "TCX": b'<?xml version="1.0"?>\n<!-- a > b -->\n<TrainingCenterDatabase xmlns="x"/>',
    "NMEA": b"9,,*4F\r\n$GNGGA,080000,4500.0,N,00900.0,E*01\r\n$GNRMC,080000,A,4500.0,N*02\r\n",
    "FIT": b"\x0e\x20\x34\x08\x10\x00\x00\x00.FIT" + bytes(20),
}


def summary(match):
    """Each piece's id, departure on the city's clock, observed seconds and metres."""
    return [
        (piece.id, str(piece.depart)[11:], piece.observed_s, round(piece.distance_m, -1))
        for piece in match.pieces.fillna({"observed_s": -1}).itertuples()
    ]


def kml_track(rows, times=slice(None)):
    whens = "".join(f"<when>{time:%FT%TZ}</when>" for time in rows["time"][times])
    coords = "".join(f"<gx:coord>{row.lon} {row.lat} 9</gx:coord>" for row in rows.itertuples())
    return f"<gx:Track>{whens}{coords}</gx:Track>"


def kml(**placemarks):
    body = "".join(f"<Placemark><name>{k}</name>{v}</Placemark>" for k, v in placemarks.items())
    return f"{KML}<Document>{body}</Document></kml>"


def plt(rows, title="Geolife trajectory", datum="WGS 84"):
    days = (rows["time"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    lines = [f"{r.lat},{r.lon},0,66,{d:.7f}" for r, d in zip(rows.itertuples(), days, strict=True)]
    head = [title, datum, "Altitude is in Feet", "Reserved 3", "0,2,255,My Track,0,0,2,8", "0"]
    return "\r\n".join(head + lines)


def gpx_points(rows, tag):
    one = f'<{tag} lat="{{0.lat}}" lon="{{0.lon}}"><time>{{0.time:%FT%TZ}}</time></{tag}>'
    return "".join(map(one.format, rows.itertuples()))


def save(path, content):
    """Write text, bytes, or a zip file of a dict's members."""
    if isinstance(content, dict):
        with zipfile.ZipFile(path, "w") as archive:
            for name, member in content.items():
                archive.writestr(name, member)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("name", ["a.kml", "a.kmz", "a.kml.gz"])
def test_kml_tracks_keep_their_times_beside_plain_lines(district, drive, tmp_path, warnings, name):
    north, south = drive("abcd"), drive("efgh")
    line = "\n".join(f"{row.lon}, {row.lat},0" for row in south.itertuples())
    text = kml(
        start="<Point><coordinates>9,45</coordinates></Point>",
        north=f"<gx:MultiTrack>{kml_track(north[:9])}{kml_track(north[9:])}</gx:MultiTrack>",
        south=f"<LineString><coordinates>\n {line}\n</coordinates></LineString>",
    )
    content = {"a.kmz": {"doc.kml": text}, "a.kml.gz": gzip.compress(text.encode())}.get(name, text)
    match = district.router.match(save(tmp_path / name, content))
    assert summary(match) == [("north", "09:00:00", 115, 1150), ("south", "", -1, 1150)]
    assert not warnings()


def test_kml_with_no_track_is_still_a_vector_file(district, drive, tmp_path):
    line = " ".join(f"{row.lon},{row.lat}" for row in drive("abcd").itertuples())
    path = save(
        tmp_path / "a.kml", kml(a=f"<LineString><coordinates>{line}</coordinates></LineString>")
    )
    assert district.router.match(path).pieces["distance_m"].tolist() == pytest.approx([1150], abs=5)


def test_kml_times_that_do_not_pair_up_are_left_out_aloud(district, drive, tmp_path, warnings):
    path = save(tmp_path / "a.kml", kml(van=kml_track(drive("abcd"), slice(1, None))))
    assert summary(district.router.match(path)) == [("van", "", -1, 1150)]
    assert "23 times for 24 points" in warnings()[0]


def test_a_garmin_route_follows_its_shape_and_has_no_times(district, drive, tmp_path):
    rows = drive("baefg")
    shape = "".join(f'<x:rpt lat="{r.lat}" lon="{r.lon}"/>' for r in rows[1:-1].itertuples())
    extension = f"<extensions><x:RoutePointExtension>{shape}</x:RoutePointExtension></extensions>"
    points = gpx_points(rows.iloc[[0, -1]], "rtept").replace("</time>", f"</time>{extension}", 1)
    path = save(tmp_path / "a.gpx", f'<gpx xmlns:x="garmin"><rte>{points}</rte></gpx>')
    match = district.router.match(path)
    assert summary(match) == [("a", "", -1, 1550)]
    assert match.fixes["lat"].tolist() == rows["lat"].tolist()


def test_a_route_is_not_reordered_by_when_its_points_were_placed(district, drive, tmp_path):
    rows = drive("abcd")
    points = gpx_points(rows.assign(time=rows["time"].to_numpy()[::-1]), "rtept")
    match = district.router.match(save(tmp_path / "a.gpx", f"<gpx><rte>{points}</rte></gpx>"))
    assert district.letters(match.routes[0]) == "b c"


def test_routes_beside_tracks_are_mentioned(district, drive, tmp_path, warnings):
    track, route = gpx_points(drive("abcd"), "trkpt"), gpx_points(drive("ef"), "rtept")
    path = save(tmp_path / "a.gpx", f"<gpx><rte>{route}</rte><trk>{track}</trk></gpx>")
    assert len(district.router.match(path).routes) == 1
    assert "only its tracks are read" in warnings()[0]


@pytest.mark.parametrize(
    "title", ["Geolife trajectory", "OziExplorer Track Point File Version 2.1"]
)
def test_plt_is_read_in_utc(district, drive, tmp_path, warnings, title):
    text = plt(drive("abcd"), title)
    for content in (text, text.replace(",", ";").replace(".", ","), text.encode("utf-16")):
        match = district.router.match(save(tmp_path / "day.plt", content))
        assert summary(match) == [("day", "09:00:00", 115, 1150)]
    assert not warnings()
    district.router.match(save(tmp_path / "day.plt", plt(drive("ab"), title, "Pulkovo 1942")))
    assert "'Pulkovo 1942'" in warnings()[0]


def test_a_zip_file_of_tracks_is_read_whole(district, drive, tmp_path, warnings):
    members = {
        "000/x.plt": plt(drive("abcd")),
        "001/x.plt": plt(drive("efg")),
        "001/labels.txt": "Start Time\tMode",
        "002/ride.fit": UNREAD["FIT"],
    }
    match = district.router.match(save(tmp_path / "all.zip", members))
    assert summary(match) == [("000/x", "09:00:00", 115, 1150), ("001/x", "09:00:00", 75, 750)]
    assert "002/ride.fit is in the FIT format" in warnings()[0]


def test_a_table_in_a_zip_file_comes_before_a_track(district, drive, tmp_path):
    members = {"log.csv": drive("abcd").to_csv(index=False), "plan.gpx": "<gpx/>"}
    assert len(district.router.match(save(tmp_path / "a.zip", members)).fixes) == 24


@pytest.mark.parametrize("kind", UNREAD)
@pytest.mark.parametrize("name", ["log.txt", "log.gz", "log.zip"])
def test_a_format_that_is_not_read_is_named_by_every_reader(district, tmp_path, kind, name):
    data = UNREAD[kind]
    content = {"log.gz": gzip.compress(data), "log.zip": {f"a.{kind}": data}}.get(name, data)
    for read in (district.router.match, district.router.batch, district.router.with_links):
        with pytest.raises(InputError, match=f"in the {kind} format.*GPX.*gpsbabel -i"):
            read(save(tmp_path / name, content))


@pytest.mark.parametrize("padding", ["", "\0" * 6])
def test_a_columbus_log_has_letters_and_a_packed_clock(
    district, drive, tmp_path, warnings, padding
):
    lines = ["INDEX,TAG,DATE,TIME,LATITUDE N/S,LONGITUDE E/W,HEIGHT"] + [
        f"{r.Index}{padding},T,{r.time:%y%m%d,%H%M%S},{r.lat}N,00{r.lon}E,8{padding}"
        for r in drive("abcd").itertuples()
    ]
    match = district.router.match(save(tmp_path / "a.CSV", "\r\n".join(lines)))
    assert summary(match) == [("1", "09:00:00", 115, 1150)]
    assert str(match.routes[0].depart.date()) == "2026-03-02"
    assert not warnings()


def test_compass_letters_may_have_columns_of_their_own(district, drive):
    table = drive("ab")[:3].assign(**{"N/S": list("NSS"), "E/W": ["W", "E", "w"]})
    table.loc[2, "lat"] *= -1
    fixes = district.router.match(table).fixes
    assert (fixes[["lat", "lon"]] > 0).to_numpy().tolist() == [[1, 0], [0, 1], [0, 0]]


@pytest.mark.parametrize("name", ["a.gpx", "a.kml", "a.plt", "a.csv"])
def test_separate_segments_do_not_gain_the_road_between_them(district, drive, tmp_path, name):
    parts = drive("ab"), drive("cd", "2026-03-02 08:01:20")
    both = pd.concat([part.assign(track_seg_id=n) for n, part in enumerate(parts)])
    segments = "".join(f"<trkseg>{gpx_points(part, 'trkpt')}</trkseg>" for part in parts)
    lines = plt(both).splitlines()
    lines[-8] = lines[-8].replace(",0,66,", ",1,66,")
    content = {
        "a.gpx": f"<gpx><trk>{segments}</trk></gpx>",
        "a.kml": kml(a=f"<gx:MultiTrack>{''.join(map(kml_track, parts))}</gx:MultiTrack>"),
        "a.plt": "\n".join(lines),
        "a.csv": both.to_csv(index=False),
    }
    pieces = district.router.match(save(tmp_path / name, content[name])).pieces
    assert pieces["distance_m"].tolist() == pytest.approx([350, 350], abs=2)
    assert pieces["id"].nunique() == 1


def test_zipped_tables_with_no_ids_are_a_trace_each(district, drive, tmp_path, warnings):
    vans = {f"{run}.csv": drive(run).to_csv(index=False) for run in ("abcd", "efgh")}
    match = district.router.match(save(tmp_path / "vans.zip", vans))
    assert match.pieces["id"].tolist() == ["vans.zip/abcd.csv", "vans.zip/efgh.csv"]
    assert (match.fixes["status"] == "ok").all()
    assert not warnings()


def test_an_id_may_go_on_in_the_next_zipped_table_but_not_beside_it(
    district, drive, tmp_path, warnings
):
    log = drive("abcd", id=1)
    days = {"1.csv": log[:9].to_csv(index=False), "2.csv": log[9:].to_csv(index=False)}
    assert len(district.router.match(save(tmp_path / "days.zip", days)).routes) == 1
    assert not warnings()
    vans = {f"{run}.csv": drive(run, id=1).to_csv(index=False) for run in ("abcd", "efgh")}
    district.router.match(save(tmp_path / "vans.zip", vans))
    assert any("several of its files at the same times" in text for text in warnings())
