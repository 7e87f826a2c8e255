"""Reading a place, a file or a graph into a `Network`.

download/       finds a place through Nominatim, and stores its roads as an OSM file
osm/            reads an OSM file or an OSMnx graph into an `Extract`, and decodes its tags
road_arrays.py  takes the roads of any other source as plain columns
road_edits.py   applies a roads table to a `RoadDraft` of a network, with `road_joins`
builder.py      cuts the roads from any of those into a `Network`, with `checks`
gazetteer.py    finds a network's streets, crossings and places by name
"""
