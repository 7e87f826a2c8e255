"""A min-heap of items, in two arrays: `keys[:size]` and `items[:size]`."""

from cityroute.base.arrays import Int32s, Int64s
from cityroute.base.compiled import jitable


@jitable
def push(keys: Int64s, items: Int32s, size: int, key: int, item: int) -> int:
    """Add an item and return the new size."""
    slot = size
    while slot > 0 and keys[(slot - 1) // 2] > key:
        parent = (slot - 1) // 2
        keys[slot], items[slot] = keys[parent], items[parent]
        slot = parent
    keys[slot], items[slot] = key, item
    return size + 1


@jitable
def pop(keys: Int64s, items: Int32s, size: int) -> tuple[int, int, int]:
    """Remove the item with the least key. Return its key, the item and the new size."""
    least, found = keys[0], items[0]
    size -= 1
    key, slot = keys[size], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += keys[child + 1] < keys[child]  # At worst this reads `key`, just past the end.
        if keys[child] >= key:
            break
        keys[slot], items[slot] = keys[child], items[child]
        slot = child
    keys[slot], items[slot] = key, items[size]
    return least, found, size
