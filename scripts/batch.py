"""Run `cityroute batch` from a checkout."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    from cityroute.cli import main

    main(["batch", *sys.argv[1:]])
