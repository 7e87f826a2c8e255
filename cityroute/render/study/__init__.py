"""The report of a study of trips."""
