"""Imbalance settlement and credit cover for Great Britain's electricity market.

`settlewatch.run` is the way in from a notebook: see docs/python.md. The rest of this package is
the library that the services are built on.
"""

__all__ = ["Results", "run"]


def __getattr__(name: str) -> object:
    """They need every service, so they live above the library and are imported on first use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("settlewatch_cli.notebook"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
