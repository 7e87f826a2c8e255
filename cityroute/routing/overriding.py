"""A model with a table of overrides, which are read against that model's own prices."""

from dataclasses import replace

from cityroute.base.arrays import Array
from cityroute.costs.changes import closing
from cityroute.costs.clock import UNTIMED
from cityroute.costs.overrides import read_overrides
from cityroute.routing.crossings import crossings, prices_along
from cityroute.routing.model import Model
from cityroute.tables.reader import TableLike


def overridden(model: Model, table: TableLike, encoding: str | None) -> Model:
    def prices(movements: Array) -> dict[str, Array]:
        return prices_along(model.at(), crossings(model.at(), movements)[0], UNTIMED)

    city, scenario = model.city, model.scenario
    changes, closed = read_overrides(
        table, city.network, city.turns, city.catalogue, prices, encoding=encoding
    )
    links = (*scenario.links, closing(closed)) if len(closed) else scenario.links
    return model.under(replace(scenario, overrides=scenario.overrides.then(changes), links=links))
