"""Check that installing on Windows or a Mac needs no compiler.

An installer takes the newest version allowed even if it has no wheel, and then tries to build it.
So for each system this resolves the dependencies as a plain install would, and then again with
those very versions and wheels only. Nothing is installed.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement
from uv import find_uv_bin

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
DARWIN_AHEAD = 9  # macOS 13's kernel is Darwin 22.


class System(NamedTuple):
    name: str
    target: str  # As uv names it.
    pythons: tuple[str, ...] = ("3.11", "3.13", "3.14")
    macos: int = 0


SYSTEMS = [
    System("Windows", "x86_64-pc-windows-msvc"),
    # The last Numba with wheels for Intel Macs has none for Python 3.14.
    System("macOS 13 on Intel", "x86_64-apple-darwin", ("3.11", "3.13"), macos=13),
    System("macOS 14 on Apple silicon", "aarch64-apple-darwin", macos=14),
    # No version of pyproj has a wheel for Python 3.13 there.
    System("macOS 13 on Apple silicon", "aarch64-apple-darwin", ("3.11", "3.12"), macos=13),
]


def limits_by_macos_version(system: System, python: str) -> str:
    """List the requirements that depend on the macOS version, which uv cannot simulate."""
    if not system.macos:
        return ""
    machine = {
        "sys_platform": "darwin",
        "platform_machine": "arm64" if system.target.startswith("aarch64") else "x86_64",
        "platform_version": f"Darwin Kernel Version {system.macos + DARWIN_AHEAD}.0.0",
        "python_version": python,
    }
    listed = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]["dependencies"]
    return "\n".join(
        f"{each.name}{each.specifier}"
        for each in map(Requirement, listed)
        if "platform_version" in str(each.marker) and each.marker.evaluate(machine)
    )


def resolve(system: System, python: str, constraints: str, *options: str) -> str:
    """Resolve the project for a system and a Python, and return the pinned versions, or exit."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "constraints.txt")
        file.write_text(constraints, encoding="utf-8")
        command = [find_uv_bin(), "pip", "compile", PROJECT, "--extra=test", "--constraints", file]
        command += ["--python-platform", system.target, "--python-version", python]
        command += ["--python", sys.executable, "--no-header", "--no-annotate", *options]
        environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": f"{system.macos or 13}.0"}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{system.name}, Python {python}: limit this in pyproject.toml.\n{done.stderr}")
    return done.stdout


def main() -> None:
    for system in SYSTEMS:
        for python in system.pythons:
            versions = resolve(system, python, limits_by_macos_version(system, python))
            resolve(system, python, versions, "--only-binary=:all:")
            print(f"{system.name}, Python {python}: wheels for all {len(versions.split())}.")


if __name__ == "__main__":
    main()
