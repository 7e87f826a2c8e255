"""`cityroute cache`."""

from typing import Annotated

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.cli import console, options


@options.grouped
def cache(
    clear: Annotated[
        bool, options.flag(None, "Delete the built networks and hierarchies.", "--clear")
    ] = False,
    downloads: Annotated[
        bool, options.flag(None, "With --clear, delete downloaded places too.", "--downloads")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Show what is cached, or clear it."""
    from cityroute.base.files import cache_folder, cached_files, clear_cache

    if downloads and not clear:
        raise InputError("--downloads only says what to clear: add --clear.")
    if clear:
        clear_cache("built")
        if downloads:
            clear_cache("places")
    sizes = {
        part: [file.stat().st_size for file in cached_files(part)] for part in ("built", "places")
    }
    if as_json:
        parts = {part: {"files": len(each), "bytes": sum(each)} for part, each in sizes.items()}
        console.print_json({"folder": str(cache_folder()), **parts})
        return
    console.say(tr("Cache: {folder}", folder=cache_folder()))
    labels = {"built": tr("Built networks and hierarchies"), "places": tr("Downloaded places")}
    console.print_table(
        ["", tr("Files"), tr("Size"), tr("To clear")],
        (
            [
                labels[part],
                len(each),
                f"{sum(each) / 1e6:,.1f} MB",
                "--clear" + " --downloads" * (part == "places"),
            ]
            for part, each in sizes.items()
        ),
        align="lrrl",
    )
