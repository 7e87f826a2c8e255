"""`Router` and its results: the one door through which the command line and the server enter."""
