"""Multiplexing as Pyomo blocks, and the test of feasibility that their cuts come from.

The blocks are imported on first use, so that the methods that only need the test do not load Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["allocation", "block", "frobenius_block", "load", "separate"]

if TYPE_CHECKING:
    from radioopt.models.multiplexing.blocks import allocation, block, frobenius_block, load, separate
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.blocks"), name)

    def __dir__() -> list[str]:
        return list(__all__)
