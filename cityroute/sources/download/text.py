"""Cleaning text from a user or a server, for use in a query or on a terminal."""


def one_line(text: object) -> str:
    """Drop control characters, and close up runs of white space."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
