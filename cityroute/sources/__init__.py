"""Reading a place, a file or a graph into a `Network`.

download/       finds a place through Nominatim, and stores its roads as an OSM file
osm/            reads an OSM file or an OSMnx graph into an `Extract`, and decodes its tags
layers/         reads a GIS layer of lines, and finds where they meet
gmns.py         reads a GMNS folder, with `gmns_tables`
road_arrays.py  takes the roads of any other source as plain columns
schemes/        applies a roads table to a network
builder.py      cuts the roads from any of those into a `Network`, with `checks`
elevation.py    reads the height of the ground from a raster
gazetteer.py    finds a network's streets, crossings and places by name
"""
