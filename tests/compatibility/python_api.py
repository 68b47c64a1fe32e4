"""Prints what the Python package offers, as JSON pairs for interface.py.

It runs in a process of its own, as the tests' generated stubs have the package's name.
"""

import importlib
import inspect
import json
from typing import Any, Iterator


def _parameters(subject: str, function: Any) -> Iterator[tuple[str, str]]:
    """Each has its place if callers may leave out its name, and says if it is optional."""
    yield subject, "()"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        words = [each.name]
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            words.append(str(place))
        elif each.kind == each.VAR_KEYWORD:
            words = ["**"]
        yield subject, ":".join(words)
        if each.default is not each.empty:
            yield subject, ":".join([*words, "optional"])


def _offered(package: Any) -> Iterator[tuple[str, str]]:
    for name in package.__all__:
        yield "python sketchd", name
        value = getattr(package, name)
        if inspect.isfunction(value):
            yield from _parameters(f"python {name}", value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield from ((f"python {name}", f"is:{base.__name__}") for base in value.__mro__[1:-2])
        elif inspect.isclass(value):
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if not method.startswith("_") or method in ("__init__", "__enter__"):
                    yield from _parameters(f"python {name}.{method}", function)


if __name__ == "__main__":
    print(json.dumps(list(_offered(importlib.import_module("sketchd")))))
