"""Goodput as a file for another solver."""

from pathlib import Path

from pyomo.repn.plugins.nl_writer import NLWriter

from radioopt.exact.declarative import standalone
from radioopt.exact.writing import readable_name
from radioopt.instances.goodput import Goodput
from radioopt.models import goodput
from radioopt.solvers.pyomo_nonlinear import as_scip, free_variables
from radioopt.solvers.search import Search

SUFFIXES = (".cip", ".nl")


def export(instance: Goodput, search: Search, path: Path) -> None:
    """SCIP's own format keeps the block's names. AMPL's, which most MINLP solvers read, has them as comments."""
    model = standalone(goodput, instance, search)
    if path.suffix.lower() == ".cip":
        as_scip(model, free_variables(model), readable_name)[0].writeProblem(str(path), verbose=False)
        return
    with path.open("w", newline="") as stream:
        options = {"symbolic_solver_labels": True, "linear_presolve": False, "export_defined_variables": False}
        NLWriter().write(model, stream, **options)
