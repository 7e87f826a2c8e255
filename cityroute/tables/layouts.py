"""The columns of trips and of points, with the headers that people give them."""

from dataclasses import replace

from cityroute.base.compass import COMPASS_DEGREES
from cityroute.tables.accounting import distinct_ids
from cityroute.tables.columns import ZONE_PREFIX, Clues, Column, Kind

MOST_WEIGHT = 1e15  # More than any count of trips, and sums of such weights stay finite.


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _compounds(ends: tuple[str, ...], words: tuple[str, ...]) -> tuple[str, ...]:
    """Join each of `ends` to each of `words` in both orders, as "startlat" and "latstart"."""
    return tuple(name for end in ends for word in words for name in (end + word, word + end))


_LAT = _names("lat latitude 纬度 緯度")
_LON = _names("lon lng long longitude 经度 經度")
_POINT = _names("point location coordinates coords lonlat lnglat latlon latlng 坐标 经纬度 位置")
_SHAPE = _names("wkt geom the_geom wkb_geometry geometry shape")
_ZONE = _names("""
    location_id zone_id zone station_id stop_id community_area taz id 小区 编号 node node_id 节点
    zone_no
""")
_WHEN = _names("timestamp datetime time date 时间 时刻 日期")
_ORIGIN = _names("""
    origin pickup start from orig o org ori source src pu begin starting start_station trip_start
    trip_pickup pickup_centroid 起点 起點 起始 起始点 出发 出发地 出发点 始发地 上车 上车点 开始
""")
_DESTINATION = _names("""
    destination dropoff end to dest d dst des target do ending end_station trip_end
    trip_dropoff dropoff_centroid 终点 終點 目的 目的地 到达 到达地 到达点 下车 下车点 结束
""")

_TRUE, _FALSE = _names("true yes y t x √ ✓ ✔ 是 wahr vrai"), _names("false no n f 否 falsch faux")


def flag(role: str, *aliases: str) -> Column:
    """An optional column of yes and no, read as 1 and 0. Its own name in a cell means yes."""
    words = dict.fromkeys((*_TRUE, role), 1.0) | dict.fromkeys((*_FALSE, "open"), 0.0)
    return Column(role, Kind.NUMBER, aliases, required=False, minimum=0, maximum=1, words=words)


SHAPE = Column("geometry", Kind.SHAPE, _SHAPE, required=False)
TRACE = Column(
    "trace",
    Kind.LINE,
    _names("gps_trace trajectory 轨迹"),
    required=False,
    fallbacks=_names("polyline track wkt"),
)


def _trip_end(end: str, words: tuple[str, ...], more: tuple[str, ...]) -> tuple[Column, Column]:
    """The latitude and the longitude of a trip's end, for which a point or a line may stand."""
    guesses = *words, *(name for zone in _ZONE for name in _compounds(words, (zone,)))
    point = Column(end, Kind.POINT, _compounds(words, _POINT + _SHAPE), guesses=guesses)
    instead = point, TRACE, Column("geometry", Kind.LINE, _SHAPE)

    def axis(name: str, kind: Kind, names: tuple[str, ...], letter: str) -> Column:
        aliases, letters = _compounds(words + more, names), _compounds(words + more, (letter,))
        return Column(f"{end}_{name}", kind, aliases, fallbacks=letters, instead=instead)

    return axis("lat", Kind.LATITUDE, _LAT, "y"), axis("lon", Kind.LONGITUDE, _LON, "x")


TRIP_ENDS = (
    *_trip_end("orig", _ORIGIN, _names("departure dep 1")),
    *_trip_end("dest", _DESTINATION, _names("arrival arr 2")),
)
END_IDS = tuple(
    Column(f"{end}_id", Kind.TEXT, _compounds(words, _names("station_id stop_id")), required=False)
    for end, words in (("orig", _ORIGIN), ("dest", _DESTINATION))
)
TRIP_ID = Column(
    "id",
    Kind.TEXT,
    _names("trip_id od_id pair_id ride_id 编号 行程编号"),
    required=False,
    fallbacks=_names("order_id 订单号 订单编号 序号"),
)
WEIGHT = Column(
    "weight",
    Kind.NUMBER,
    _names("weights trips n_trips num_trips number_of_trips trip_count 权重 出行量 出行次数"),
    required=False,
    fallbacks=_names("count flow demand 流量 次数"),
    minimum=0,
    maximum=MOST_WEIGHT,
    dispensable=True,
    clues=Clues(
        "trips volume demand flow expansion pcu am_peak pm_peak 出行量 流量 交通量 扩样 权重 "
        "人数 人次 客流 车次 车流",
        never="id",
        has_rivals=True,
    ),
)
_DEPART_DATE = Column(
    "depart_date",
    Kind.DATE,
    _names("departure_date dep_date start_date pickup_date 出发日期 上车日期 开始日期"),
    fallbacks=_names("date trip_date travel_date service_date 日期 出行日期"),
)
DEPART = Column(
    "depart",
    Kind.DATETIME,
    _names("departure depart_time departure_time depart_at departure_datetime dep_time 出发时间"),
    required=False,
    fallbacks=_names("""
        start_time started_at pickup_time pickup_datetime tpep_pickup_datetime
        lpep_pickup_datetime 出发时刻 上车时间 开始时间
    """),
    guesses=(*_compounds(("depart", "departure", *_ORIGIN), _WHEN), "started", *_WHEN),
    day=_DEPART_DATE,
    dispensable=True,
    clues=Clues(
        "depart departure departed departing hour time_of_day time_stamp 出发时 小时 时段",
        on_request=True,
    ),
)
ARRIVE = Column(
    "arrive",
    Kind.DATETIME,
    _names("arrival arrive_time arrival_time arr_time ended_at stop_time"),
    fallbacks=_names("tpep_dropoff_datetime lpep_dropoff_datetime"),
    guesses=_compounds(("arrive", "arrival", *_DESTINATION), _WHEN),
    day=Column(
        "arrive_date",
        Kind.DATE,
        _compounds(("arrival", *_DESTINATION), ("date", "日期")),
        fallbacks=("depart_date", *_DEPART_DATE.aliases),
        guesses=_DEPART_DATE.fallbacks,
    ),
)
HEADING = Column(
    "heading",
    Kind.NUMBER,
    _names("heading_deg orig_heading origin_heading start_heading 航向 航向角 车头朝向"),
    required=False,
    minimum=0,
    maximum=360,
    words=COMPASS_DEGREES,
    dispensable=True,
    clues=Clues("heading bearing azimuth 航向 方位角 朝向", never="dest destination end 终点"),
)
TRIP_COLUMNS = (*TRIP_ENDS, WEIGHT, DEPART, HEADING)

ID_WORDS = "id taz zone code no number geoid tract 编号 编码 代码 小区"
POINT_ID = Column(
    "id",
    Kind.TEXT,
    _names("point_id site_id stop_id station_id location_id 编号 站点编号"),
    required=False,
    fallbacks=_names("zone_id geoid"),
    guesses=_names("name site label 名称 站点 站名 站点名称 地点"),
    clues=Clues(
        f"{ID_WORDS} name 名称",
        distinct_ids,
        never="phone tel house zip post 电话",
        on_request=True,
    ),
)
_INSTEAD = (Column("geometry", Kind.POINT, _SHAPE, guesses=_POINT),)
POINT_COLUMNS = (
    POINT_ID,
    Column("lat", Kind.LATITUDE, _LAT, fallbacks=_names("y point_y stop_lat"), instead=_INSTEAD),
    Column("lon", Kind.LONGITUDE, _LON, fallbacks=_names("x point_x stop_lon"), instead=_INSTEAD),
)


def _of_zones(column: Column) -> Column:
    """Return a column of points under its role among zones. The same headers match, in order."""
    return replace(
        column,
        role=ZONE_PREFIX + column.role,
        aliases=(column.role,),
        fallbacks=column.aliases,
        guesses=(*column.fallbacks, *column.guesses),
        instead=tuple(map(_of_zones, column.instead)),
    )


ZONE_ID, *ZONE_COORDINATES = map(_of_zones, POINT_COLUMNS)
