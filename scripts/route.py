"""Run `cityroute route` from a checkout."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    from cityroute.cli import main

    main(["route", *sys.argv[1:]])
