"""Association as a file for another solver."""

from pathlib import Path

from radioopt.exact.declarative import standalone
from radioopt.exact.writing import write_linear
from radioopt.instances.association import Association
from radioopt.models import association
from radioopt.solvers.search import Search

SUFFIXES = (".lp", ".mps")


def export(instance: Association, search: Search, path: Path) -> None:
    write_linear(standalone(association, instance, search), path)
