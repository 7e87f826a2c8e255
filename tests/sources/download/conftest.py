import pytest

from cityroute.sources.download import find_place
from tests.support.osm_services import OsmServices

# A town at 45,10 and a village 60 km east of it. Way 8 is no road.
TOWN = """\
n1 x10.000 y45.000
n2 x10.001 y45.000 Thighway=traffic_signals,traffic_signals:direction=forward
n3 x10.002 y45.000 Tbarrier=gate,access=private
n4 x10.001 y45.001
n5 x10.001 y44.999
n6 x10.003 y45.000 Tbarrier=toll_booth,anything=else
n7 x10.004 y45.000
n8 x10.002 y45.002
n9 x10.000 y45.002
n21 x10.760 y45.000
n22 x10.761 y45.000
w1 Thighway=primary,oneway=-1,name=南京路%20%%2c%%3d%%40%%25%%a%🚗,maxspeed:forward=60 Nn1,n2
w2 Thighway=service,access=no Nn2,n3
w3 Thighway=pedestrian,motor_vehicle=destination Nn2,n4
w4 Thighway=path,motorcar=yes Nn2,n5
w5 Troute=ferry Nn3,n6
w6 Thighway=track,motorcar=yes Nn6,n7
w7 Thighway=footway Nn1,n9
w8 Twaterway=canal Nn8,n9
w21 Thighway=residential Nn21,n22
r1 Ttype=restriction,restriction=no_left_turn Mw2@from,n2@via,w3@to
r2 Ttype=restriction:motorcar,restriction=no_u_turn Mw2@from,n2@via,w2@to
r3 Ttype=route Mw1@
r4 Ttype=restriction,restriction=no_u_turn Mw8@from,n9@via,w8@to
r5 Ttype=restriction,restriction=no_u_turn Mw5@from,n6@via,w5@to
"""


@pytest.fixture
def town_file(tmp_path):
    path = tmp_path / "town.opl"
    path.write_text(TOWN, encoding="utf-8")
    return path


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def services(town_file, cache, monkeypatch):
    with OsmServices(town_file) as services:
        services.use(monkeypatch)
        services.skip_waiting(monkeypatch)
        services.add_place("Town", (9.99, 44.99, 10.01, 45.01))
        services.add_place("Province", (9.9, 44.6, 11.2, 45.4))
        yield services


@pytest.fixture
def pauses(services):
    """Every pause that was asked for. None is really taken."""
    return services.clock.pauses


@pytest.fixture
def town(services):
    """The place, looked up already, with the clock and the list of requests started afresh."""
    place = find_place("Town")
    services.requests.clear()
    services.clock.pauses.clear()
    services.clock.time = 0
    return place


@pytest.fixture
def mirror(services, town_file):
    """A second server with the same map."""
    with OsmServices(town_file) as mirror:
        mirror.clock = services.clock
        yield mirror
