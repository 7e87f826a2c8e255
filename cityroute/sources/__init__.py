"""Reading a place, a file or a graph into a `Network`.

download/     finds a place through Nominatim, and stores its roads as an OSM file
osm/          reads an OSM file or an OSMnx graph into an `Extract`
build.py      turns an `Extract` into a `Network`, with `checks`, `driving_side` and `names`
gazetteer.py  finds a network's streets, crossings and places by name
"""
