"""Solvers as a user of an exported file would call them."""

import highspy
import pyscipopt


def optimum_in_file(path, solver):
    """None if the model is infeasible."""
    if solver == "highs":
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        assert highs.readModel(str(path)) != highspy.HighsStatus.kError
        highs.run()
        status, optimum = highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getObjectiveValue
    else:
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(path))
        scip.optimize()
        status, optimum = scip.getStatus(), scip.getObjVal
    assert status in ("optimal", "infeasible")
    return optimum() if status == "optimal" else None
