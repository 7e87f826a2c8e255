"""OSRM's services. Each module is named as in the URL, and defines an `OsrmService`, `SERVICE`."""
