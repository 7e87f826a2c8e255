"""OSRM's HTTP API. Points here are lon, lat."""
