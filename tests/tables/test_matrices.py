"""Square and OMX matrices give the same cells as a long table, or the doubt is told."""

import logging

import numpy as np
import pandas as pd
import pytest

from cityroute.base.errors import InputError
from cityroute.tables import omx, square
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.points import read_zones
from cityroute.tables.reader import open_table

CELLS = [
    (10, 10, 1),
    (10, 20, 2.5),
    (20, 10, 4),
    (20, 20, 5),
    (20, 30, 6),
    (30, 10, 7),
    (30, 30, 9),
]
GRID = np.array([[1, 2.5, np.nan], [4, 5, 6], [7, np.nan, 9]])
PLAIN = "O/D,101,102,103\n101,1,2.5,\n102,4,5,6\n103,7,,9\n"


def opened(source, ids=(101, 102, 103), **reading):
    """Open trips among three zones, at the longitudes 10, 20 and 30."""
    frame = pd.DataFrame({"TAZ": ids, "name": ["x", "y", "z"], "lat": 1, "lon": [10, 20, 30]})
    return open_table(source, TRIP_COLUMNS, zones=read_zones(frame), **reading)


def cells(source, **options):
    chunk = opened(source, **options).read()
    chunk.require_ok()
    return sorted(zip(chunk["orig_lon"], chunk["dest_lon"], chunk["weight"], strict=True))


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("O/D", ""),
        PLAIN.replace("O/D", "0"),
        PLAIN.replace("O/D,", "").replace(",,", ",NA,"),  # R's write.table.
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",\n", ",-\n").replace(",,", ",-,").replace(",", " "),
        "Trips in 2024, by zone\n\n" + PLAIN + "\nSource: a survey\n",
        "Origin,Destination,,\n" + PLAIN.replace("O/D", ""),
        "O/D,103,101,102\n103,9,7,\n101,,1,2.5\n102,6,4,5\n",
        "O/D,101,102,103,Total\n101,1,2.5,,3.5\n102,4,5,6,15\n103,7,,9,16\nTotal,12,7.5,15,34.5\n",
        "小区,合计,101,102,103\n合计,34.5,12,7.5,15\n101,3.5,1,2.5,\n102,15,4,5,6\n103,16,7,,9\n",
        "zone,name,101,102,103\n101,x,1,2.5,\n102,y,4,5,6\n103,z,7,,9\n",
        "name,zone,101,102,103\nx,101,1,2.5,\ny,102,4,5,6\nz,103,7,,9\n",
        ",O/D,101,102,103\n0,101,1,2.5,\n1,102,4,5,6\n2,103,7,,9\n",
        ",x,y,z\nx,1,2.5,\ny,4,5,6\nz,7,,9\n",
    ],
)
def test_a_square_matrix_as_people_save_it(save, text, caplog):
    assert cells(save(text)) == CELLS
    assert not warnings(caplog)


@pytest.mark.parametrize("ids", [("A", "O", "D"), ("All", "B", "C"), ("007", "08", "9"), (1, 2, 3)])
def test_any_ids_even_those_that_look_like_headers_totals_or_trips(save, ids):
    assert cells(save(pd.DataFrame(GRID, ids, ids).to_csv(index_label="Origin")), ids=ids) == CELLS


def test_a_workbook_with_a_title_and_totals(tmp_path, caplog):
    frame = pd.DataFrame(GRID, [101, 102, 103], [101, 102, 103])
    frame["Grand Total"] = frame.sum(axis=1)
    frame.loc["Grand Total"] = frame.sum()
    with pd.ExcelWriter(tmp_path / "od.xlsx", engine="openpyxl") as book:
        frame.to_excel(book, startrow=2, startcol=1, index_label="Row Labels")
        book.sheets["Sheet1"]["A1"] = "Morning peak"
    with caplog.at_level(logging.INFO):
        assert cells(tmp_path / "od.xlsx") == CELLS
    assert "no number in 2 of the cells; not using 'Grand Total'" in caplog.text
    assert not warnings(caplog)


def test_data_frames(save):
    pivot = pd.DataFrame(GRID, [101, 102, 103], [101, 102, 103])
    named = pivot.rename_axis(index="origin", columns="destination")
    assert cells(pivot) == cells(named) == cells(pd.read_csv(save(PLAIN))) == CELLS
    assert cells(pd.DataFrame(GRID), ids=(0, 1, 2)) == CELLS


def test_origins_and_destinations_may_differ(save):
    assert cells(save("O/D,102,103\n101,4,5\n")) == [(10, 20, 4), (10, 30, 5)]


@pytest.mark.parametrize("size", [1, 2, 3, 7, 50])
def test_chunks_of_any_size_have_every_cell_once(save, size, monkeypatch):
    monkeypatch.setattr(square, "SCAN_ROWS", 0)  # The grid is read a row at a time.
    chunks = list(opened(save(PLAIN.replace("4,5,6", "4,5,6,8"))).chunks(size))
    assert [len(chunk) for chunk in chunks[:-1]] == [size] * (len(chunks) - 1)
    assert [i for chunk in chunks for i in chunk.frame.index] == list(range(7))
    assert np.concatenate([chunk.rows for chunk in chunks]).tolist() == [2, 2, 3, 3, 3, 4, 4]
    assert np.concatenate([chunk.ok for chunk in chunks]).tolist() == [1, 1, 0, 0, 0, 1, 1]


def test_an_unknown_zone_or_a_bad_cell_is_a_bad_row(save):
    chunk = opened(save("O/D,101,102,999\n101,1,two,3\n102,4,5,6\n")).read()
    assert chunk.ok.tolist() == [True, False, False, True, True, False]
    assert "'two' is not a number" in chunk.problems[1]
    assert "'999' is not the id" in chunk.problems[2]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (PLAIN + ",12,7.5,15\n", "with no id is not read"),
        (PLAIN.replace("O/D", "") + ",12,7.5,15\n", "with no id is not read"),
        (
            "3 x 3,,,101,102,103\n,Name,,x,y,z\n,,Sum,12,7.5,15\n101,x,3.5,1,2.5,\n102,y,15,4,5,6\n"
            "103,z,16,7,,9\n",
            "with no id is not read",
        ),
        (PLAIN.replace("O/D", "D/O"), "transpose"),
    ],
)
def test_a_doubt_is_told(save, text, told, caplog):
    assert cells(save(text)) == CELLS
    assert told in "".join(warnings(caplog))


def test_two_matrices_in_one_sheet_are_not_added_up(save):
    with pytest.raises(InputError, match="more than one row for the zone '101'"):
        opened(save(f"AM\n{PLAIN}\nPM\n{PLAIN}"))


@pytest.mark.parametrize("text", ["2,3,1\n3,1,2\n1,2,3\n", "a,b,n\n1,2,3\n2,3,1\n3,1,2\n"])
def test_numbers_that_happen_to_be_ids_are_no_matrix(save, text):
    with pytest.raises(InputError, match="no column for"):
        opened(save(text), ids=(1, 2, 3))


def test_a_matrix_with_no_zones_asks_for_them(save):
    with pytest.raises(InputError, match="give their file with zones="):
        open_table(save(PLAIN), TRIP_COLUMNS)


@pytest.fixture
def save_omx(tmp_path):
    h5py = pytest.importorskip("h5py")

    def write(matrices, attributes=(), **mappings):
        with h5py.File(tmp_path / "od.omx", "w") as file:
            for name, matrix in matrices.items():
                one = file.create_dataset(f"data/{name}", data=matrix, compression="gzip")
                one.attrs.update(attributes)
            for name, ids in mappings.items():
                file[f"lookup/{name}"] = ids
        return tmp_path / "od.omx"

    return write


def test_omx_leaves_out_zeros_and_its_mark_for_no_value(save_omx, caplog, monkeypatch):
    monkeypatch.setattr(omx, "_CELLS_AT_ONCE", 3)
    for empty in (0, -1, np.nan):
        matrix = np.nan_to_num(GRID, nan=empty)[::-1, ::-1]
        path = save_omx({"car": matrix}, {"NA": -1}, taz=[103, 102, 101], district=[1, 1, 2])
        assert cells(path) == CELLS
    assert not warnings(caplog)


def test_one_of_several_omx_matrices_must_be_chosen(save_omx, caplog):
    path = save_omx({"AM": GRID, "PM": GRID.T}, taz=[101, 102, 103])
    with pytest.raises(InputError, match=r"more than one matrix: choose among 'AM', 'PM'"):
        opened(path)
    with pytest.raises(InputError, match="no matrix 'noon'"):
        opened(path, names={"weight": "noon"})
    with caplog.at_level(logging.INFO):
        assert cells(path, names={"weight": "am"}) == CELLS
    assert "not using 'PM'" in caplog.text


def test_omx_mappings_are_chosen_by_the_zones_or_the_user(save_omx, caplog):
    assert cells(save_omx({"m": GRID}, position=[0, 1, 2], label=[b"x", b"y", b"z"])) == CELLS
    path = save_omx({"m": GRID}, new=[101, 102, 103], old=[102, 101, 103])
    with pytest.raises(InputError, match="more than one mapping"):
        opened(path)
    assert cells(path, names={"orig": "new"}) == CELLS
    assert cells(save_omx({"m": GRID[:2]}, o=[101, 102], d=[101, 102, 103])) == CELLS[:5]
    assert not warnings(caplog)
    assert cells(save_omx({"m": GRID}), ids=(1, 2, 3)) == CELLS
    assert "its zones are 1 to 3" in caplog.text


def test_a_damaged_or_other_hdf5_file_is_refused(save_omx):
    with pytest.raises(InputError, match="holds no matrix"):
        opened(save_omx({}))
    path = save_omx({"m": GRID})
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="damaged"):
        opened(path)
