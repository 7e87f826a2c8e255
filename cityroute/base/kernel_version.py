"""A digest of everything that Numba compiles into a kernel, and of nothing else.

Numba copies the functions that a kernel calls, and freezes the constants that it reads, into the
kernel's machine code. The digest follows the same references. So a kernel is compiled again when
one of those changes, and never because of other code that its module happens to import.
"""

from collections.abc import Callable, Iterator
from enum import EnumType
from types import CodeType, FunctionType, ModuleType
from typing import Any

from cityroute.base.digest import digest


def kernel_version(function: Callable[..., Any]) -> str:
    """The digest of a function, with the package's functions and constants that it refers to."""
    parts, reached = [], [function]
    for value in reached:  # `reached` grows as we go.
        description, references = _describe(value)
        parts.append(description)
        reached += [one for one in references if not _is_function_in(one, reached)]
    return digest(parts)


def field_names(numba_type: Any) -> list[Any]:
    """The fields of the named tuples in a signature, which Numba's own type names leave out."""
    members = numba_type if isinstance(numba_type, tuple) else getattr(numba_type, "types", ())
    fields = getattr(numba_type, "fields", ())
    return [list(fields), *map(field_names, members)]


def _describe(value: Any) -> tuple[object, list[Any]]:
    """Return what the compiler takes from one value, and the other values that it refers to."""
    if hasattr(value, "py_func"):  # Another kernel.
        return sorted(value.targetoptions.items()), [value.py_func]
    if isinstance(value, FunctionType) and _is_ours(value.__module__):
        codes = list(_nested_code(value.__code__))
        bytecode = [
            (code.co_code, code.co_names, _constants(code, value.__doc__)) for code in codes
        ]
        names = sorted({name for code in codes for name in code.co_names})
        return (bytecode, value.__defaults__), list(_named(value.__globals__, names))
    if isinstance(value, EnumType):
        return [(name, member.value) for name, member in value.__members__.items()], []  # type: ignore[var-annotated]
    if isinstance(value, type) or callable(value):
        fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", None)
        return (getattr(value, "__module__", ""), getattr(value, "__name__", ""), fields), []
    return value, []


def _named(namespace: dict[str, Any], names: list[str]) -> Iterator[Any]:
    """The values of those global names that exist, and of `module.name` for our own modules."""
    for value in (namespace[name] for name in names if name in namespace):
        if not isinstance(value, ModuleType):
            yield value
        elif _is_ours(value.__name__):
            members = (vars(value)[name] for name in names if name in vars(value))
            yield from (member for member in members if not isinstance(member, ModuleType))


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    """A function's code, then that of its comprehensions and inner functions."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _constants(code: CodeType, docstring: str | None) -> list[object]:
    return [
        None if isinstance(constant, CodeType) or constant is docstring else constant
        for constant in code.co_consts
    ]


def _is_function_in(value: Any, values: list[Any]) -> bool:
    return callable(value) and any(value is other for other in values)


def _is_ours(module: str) -> bool:
    return module.startswith("cityroute.")
