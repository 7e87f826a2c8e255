"""What can be imitated of Windows elsewhere."""

import os
import tempfile
from pathlib import Path

import osmium


def imitate_chinese_account(monkeypatch, root):
    """Give the user a home that libosmium cannot name, with the temporary folder in it."""
    home = root / "张伟"
    (home / "Temp").mkdir(parents=True)
    (root / "ProgramData").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home / "Temp"))
    monkeypatch.setenv("PROGRAMDATA", str(root / "ProgramData"))
    monkeypatch.setenv("CITYROUTE_CACHE", str(home / "cache"))
    monkeypatch.setattr(Path, "symlink_to", _refuse_link)
    for opener, method in [
        (osmium.io.File, "__init__"),
        (osmium.io.Reader, "__init__"),
        (osmium.SimpleWriter, "__init__"),
        (osmium.MergeInputReader, "add_file"),
    ]:
        monkeypatch.setattr(opener, method, _narrow(getattr(opener, method)))
    return home


def _refuse_link(*_):
    raise OSError("A required privilege is not held by the client")


def _narrow(method):
    def narrow(self, file, *arguments, **options):
        if isinstance(file, str | bytes | os.PathLike):
            name = os.fsdecode(file)
            if not name.isascii() or len(name) >= 260:
                raise RuntimeError(f"Open failed for {name!r}")
        return method(self, file, *arguments, **options)

    return narrow
