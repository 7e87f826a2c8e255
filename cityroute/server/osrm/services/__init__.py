"""A module for each of OSRM's services, named as in the URL. Its `SERVICE` is an `OsrmService`."""
