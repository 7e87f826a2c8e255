"""Reading a place, a file or a graph into a network."""
