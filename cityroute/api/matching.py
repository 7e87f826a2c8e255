"""Matching that streams to files, as `cityroute match` runs it."""

from contextlib import nullcontext
from pathlib import Path

from cityroute.api.match import checked_givens
from cityroute.api.router import Router
from cityroute.jobs.resume import resumable
from cityroute.jobs.workers import workers_for
from cityroute.studies.traces.streaming import MatchTotals, stream
from cityroute.studies.traces.tracks import TraceTables
from cityroute.studies.trips.flows import Flow, link_flows, movement_flows
from cityroute.tables.layers import write_layers

__all__ = ["FLOW_LAYERS", "MatchTotals", "TraceTables", "checked_givens", "write_matches"]

FLOW_LAYERS = {"links": link_flows, "movements": movement_flows}


def write_matches(
    router: Router,
    tables: TraceTables,
    *,
    out: Path | None,
    fixes: Path | None,
    flows: Path | None,
    page: Path | None,
    tiles: str | None,
    scheduler: str | None,
) -> MatchTotals:
    model, main_output = router._model, out or fixes or flows
    with (
        resumable(main_output) if main_output else nullcontext() as checkpoints,
        workers_for([model], scheduler) as workers,
    ):
        totals = stream(tables, workers, checkpoints, out=out, fixes=fixes, volumes=bool(flows))
    if flows and totals.volumes:
        counted, depart = [Flow(model, totals.volumes)], tables.givens.depart
        write_layers(flows, {name: table(counted, depart) for name, table in FLOW_LAYERS.items()})
    if page:
        from cityroute.render.maps.matches import match_map
        from cityroute.render.maps.page import save_map

        save_map(match_map(model.city, totals, tiles=tiles), page)
    return totals
