"""Typer's command classes, changed to note which options were typed and to give plainer help."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperGroup

from cityroute.cli.invocation import TypedOption, invoked


class Command(TyperCommand):
    """A command that runs within an `invocation`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer keeps only an option's last value, but its parser lists every occurrence."""
        *_, occurrences = self.make_parser(ctx).parse_args(list(args))
        ctx.meta[__name__] = {
            one.name: TypedOption(_flag(one), 0 if one.multiple or one.is_flag else count - 1)
            for one, count in Counter[Any](occurrences).items()
            if one.param_type_name == "option"
        }
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with invoked(ctx.meta[__name__]):
            return super().invoke(ctx)

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = super().collect_usage_pieces(ctx)
        return [piece.replace("{", "").replace("}", "") for piece in pieces]


class Group(TyperGroup):
    """A command that has subcommands."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


def _flag(option: Any) -> str:
    """The first of an option's long names."""
    return str(next(name for name in option.opts if name.startswith("--")))


def _without_types(parameters: list[Any]) -> list[Any]:
    """Keep Python's types, such as `<bool>`, out of `--help`, where they tell a user nothing."""
    for parameter in parameters:
        if parameter.param_type_name == "argument" or parameter.name == "help":
            parameter.display_type_rich = lambda ctx: None
    return parameters
