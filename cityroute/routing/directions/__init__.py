"""Turn-by-turn directions for a path, and the junctions that it passes.

- `track` describes each piece of the path: its road, and the turn into it.
- `narrator` decides where an instruction is due, and gives each as a numeric *cue*.
- `actions` lists the instructions that a cue can give.
- `steps` puts the cues into words.
- `passages` lists the junctions passed, with their delays and their arms.
"""
