import shutil
import tempfile

import osmium
import pytest

from cityroute.base.errors import InputError
from cityroute.sources.osm.osmium_paths import scratch_folder
from cityroute.sources.osm.reader import read_osm_file
from tests.support.windows import imitate_chinese_account

ROAD = """<osm version="0.6">
<node id="1" lat="45" lon="10"/><node id="2" lat="45" lon="10.001"/>
<way id="7"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way>
</osm>"""


@pytest.fixture
def pbf(tmp_path):
    path = tmp_path / "road.osm.pbf"
    with osmium.SimpleWriter(str(path)) as writer:
        osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(ROAD.encode(), "osm")), writer)
    return path


def test_files_are_read_under_a_chinese_account_on_windows(pbf, tmp_path, monkeypatch):
    home = imitate_chinese_account(monkeypatch, tmp_path)
    (home / "路.osm").write_text(ROAD, encoding="utf-8")
    for path in (shutil.copy(pbf, home / "天津.osm.pbf"), home / "路.osm"):
        assert read_osm_file(path).way_id.tolist() == [7]
    assert not any((tmp_path / "ProgramData").iterdir())


def test_a_file_read_through_a_link_is_left_in_place(pbf):
    path = pbf.rename(pbf.with_name("天津.osm.pbf"))
    assert read_osm_file(path).way_id.tolist() == [7]
    assert path.is_file()


def test_no_usable_temporary_folder_is_one_line(monkeypatch):
    def refuse(**_):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryDirectory", refuse)
    with pytest.raises(InputError, match="set TMPDIR"), scratch_folder():
        pass
