"""OSRM's HTTP API. Its requests and replies write a point as lon, lat."""
