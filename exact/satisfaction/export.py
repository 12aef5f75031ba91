"""Satisfaction as a file for another solver."""

from pathlib import Path

from radioopt.exact.declarative import standalone
from radioopt.exact.writing import write_linear
from radioopt.instances.satisfaction import Satisfaction
from radioopt.models import satisfaction
from radioopt.solvers.search import Search

SUFFIXES = (".lp", ".mps")


def export(instance: Satisfaction, search: Search, path: Path) -> None:
    write_linear(standalone(satisfaction, instance, search), path)
