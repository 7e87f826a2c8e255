"""The points of the compass, as people write a heading."""

_ROSES = (
    "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw",
    "north northeast east southeast south southwest west northwest",
    "北 东北 东 东南 南 西南 西 西北",
)

COMPASS_DEGREES = {
    word: 360 * index / len(words)
    for words in map(str.split, _ROSES)
    for index, word in enumerate(words)
}
"""The degrees clockwise from north of each point's name, in lower case and without spaces."""
