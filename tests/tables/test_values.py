import math
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cityroute.base.errors import InputError
from cityroute.tables.columns import Column, Kind
from cityroute.tables.reader import open_table

NUMBER = Column("v", Kind.NUMBER, required=False, minimum=0, words={"ban": math.inf})
WHOLE = Column("v", Kind.WHOLE)
MOMENT = Column("v", Kind.DATETIME, required=False)


def read(cells, column):
    return open_table(pd.DataFrame({"v": cells}), [column]).read()


def row_by_row(cells, column):
    table = open_table(pd.DataFrame({"v": cells}), [column])
    return [chunk["v"].tolist()[0] for chunk in table.chunks(1)]


@pytest.mark.parametrize(
    "text", ["1234.5", "1234,5", "1,234.5", "1.234,5", "1\u202f234,5", "1'234.5", " 1.2345E+3 "]
)
def test_spellings_of_a_number(text):
    assert read([text], NUMBER)["v"].tolist() == [1234.5]


def test_a_later_row_settles_the_decimal_mark():
    assert row_by_row(["1.234", "1,234", "2,5"], NUMBER) == [1234, 1.234, 2.5]
    assert row_by_row(["1.234", "1,234", "2.5"], NUMBER) == [1.234, 1234, 2.5]


def test_coordinates_settle_the_decimal_mark(save):
    chunk = open_table(save("lat;v\n39,385;1.250\n"), [Column("lat", Kind.LATITUDE), NUMBER]).read()
    assert (chunk["lat"][0], chunk["v"][0]) == (39.385, 1250)


@pytest.mark.parametrize(
    "text", ["a;v\nx;1.234\n", 'a,v\nx,"1,234"\n', "a;v\n;1,5\n;1.5\n;1.234\n"]
)
def test_an_ambiguous_number_is_refused(save, text):
    with pytest.raises(InputError, match=r"could be 1\.234 or 1234"):
        open_table(save(text), [NUMBER]).read()


def test_words_blanks_and_bad_numbers():
    chunk = read(["Ban", "", "N/A", "-1", "inf", "1,2,3"], NUMBER)
    np.testing.assert_array_equal(chunk["v"], [math.inf, *[math.nan] * 5])
    assert chunk.ok.tolist() == [True, True, True, False, False, False]
    assert chunk.given["v"].tolist() == [True, *[False] * 5]
    assert "negative" in chunk.problems[3]


def test_whole_numbers_are_never_rounded():
    chunk = read(["12345678901", "-7.0", "1.23457E+11", "2.5", "9007199254740993"], WHOLE)
    assert chunk["v"].tolist() == [12345678901, -7, 0, 0, 0]
    assert chunk.ok.tolist() == [True, True, False, False, False]


def test_infinity_is_not_taken_for_a_projected_coordinate():
    assert "'inf' is not a latitude" in read(["inf"], Column("v", Kind.LATITUDE)).problems[0]


def test_scientific_notation_is_read_if_it_has_every_digit():
    chunk = read(["1.66149542E+08", "1,66149540e8", "1.6614954E+08", "1E+08"], WHOLE)
    assert chunk["v"].tolist() == [166149542, 166149540, 0, 0]
    assert "lost digits" in chunk.problems[2]


def test_a_later_row_settles_day_and_month():
    assert row_by_row(["03/04/2025 8:00", "25/04/2025 8:00"], MOMENT)[0].month == 4
    assert row_by_row(["03/04/2025 8:00", "04/25/2025 8:00"], MOMENT)[0].month == 3


@pytest.mark.parametrize(
    ("others", "cause"), [([], "no other date"), (["25/4/2025 8:00", "4/25/2025 8:00"], "both")]
)
def test_an_ambiguous_date_is_refused(others, cause):
    with pytest.raises(InputError, match=f"'03/04/2025' could .* {cause}"):
        read(["03/04/2025 8:00", *others], MOMENT)


@settings(max_examples=30)
@given(st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)))
def test_written_moments_read_back(moment):
    forms = ["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%Y%m%d%H%M%S"]
    cells = [moment.strftime(form) for form in forms]
    assert read(cells, MOMENT)["v"].tolist() == [moment.replace(microsecond=0)] * len(forms)


def test_bare_dates_and_spreadsheet_serials():
    found = read(["25/03/2025", "04/03/2025", "45730.354166667"], MOMENT)["v"].tolist()
    assert found == [datetime(2025, 3, 25), datetime(2025, 3, 4), datetime(2025, 3, 14, 8, 30)]


def test_bad_moments_have_reasons():
    chunk = read(["2025-02-30 08:00", "soon", "13:00 PM", "0001-01-01 00:00", ""], MOMENT)
    assert np.isnat(chunk["v"]).all()
    assert chunk.ok.tolist() == [False, False, False, False, True]
