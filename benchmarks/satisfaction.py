"""Satisfaction: proofs on the reference cases, the certified bound, and the heuristics on the paper's scenario."""

import functools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import radioopt
from benchmarks.common import cases, checked, data_folder, measured, print_table, warm_up
from benchmarks.peers.satisfaction import PEERS, textbook

DROPS = 300
LARGEST = "100x273-adaptive"
RACED = ("30x50-adaptive", "100x273-equal")


def share(value, of):
    return None if value is None or not of else f"{value / of:.4%}"


def proofs(found):
    for case in found:
        run = measured(checked, case.instance, prepare=functools.partial(warm_up, "satisfaction"), kill_after=70)
        result = run.value
        gap = None if result.gap is None else f"{result.gap:.4%}"
        outcome = result.status, share(result.objective, case.objective), gap
        yield case.name, case.standing, *outcome, f"{run.seconds:.3g}", round(run.peak_mb)


def against_highs(found):
    for case in found:
        if case.name in RACED:
            prepare = functools.partial(warm_up, "satisfaction")
            ours = measured(checked, case.instance, prepare=prepare, kill_after=70)
            theirs = measured(PEERS["highs"], case.instance, 60, 1e-4, prepare=prepare, kill_after=65)
            floor = "" if theirs.value and theirs.value.proved else "≥ "
            seconds = min(theirs.seconds, 60)
            yield case.name, f"{ours.seconds:.3g}", f"{floor}{seconds:.3g}", f"{floor}{seconds / ours.seconds:.0f}"


def lp_bound(instance, *, cuts):
    """The textbook LP. The cuts round each rate row, by its best rate and just under 1, 1/2 and 1/3 of its need."""
    program = textbook(instance)
    terminals, blocks = instance.gain.shape
    rows = [program.matrix]
    for terminal in range(terminals if cuts else 0):
        row, need = program.matrix[[blocks + 1 + terminal]], instance.required_bps[terminal]
        if len(rate := np.minimum(-row.data[row.data < 0], need)):
            columns = np.append(row.indices[row.data < 0], row.indices[row.data > 0])
            for divisor in (rate.max(), 0.999 * need, 0.999 * need / 2, 0.999 * need / 3):
                whole, part = np.ceil(need / divisor), need / divisor % 1 or 1.0
                weights = np.append(-np.floor(rate / divisor) - np.minimum(rate / divisor % 1 / part, 1), whole)
                rows.append(sparse.csr_array((weights, columns, [0, len(columns)]), row.shape))
    upper = np.append(program.row_upper, np.zeros(len(rows) - 1))
    answer = linprog(-program.objective / 1e6, sparse.vstack(rows), upper, bounds=(0, 1))
    return -answer.fun * 1e6 if answer.success else None


def bounds(found):
    for case in found:
        if case.objective and case.name != LARGEST:
            ours = [checked(case.instance, method).certified_bound for method in ("exact", "fast", "raises")]
            theirs = [lp_bound(case.instance, cuts=cuts) for cuts in (False, True)]
            yield case.name, *(share(each, case.objective) for each in theirs + ours)


def heuristics_on_cases(found):
    for case in found:
        if case.objective:
            published = "raises-p2" if case.instance.power_allocation == "adaptive" else "raises"
            ours, theirs = (checked(case.instance, method, certify=False) for method in ("fast", published))
            shares = (share(each.objective, case.objective) for each in (ours, theirs))
            yield case.name, *shares, f"{ours.seconds:.3g}"


def heuristics_on_drops(drops):
    for power, published in (("equal", ["raises"]), ("adaptive", ["raises", "raises-p1", "raises-p2", "equal-power"])):
        instances = [radioopt.generate("satisfaction", seed, power_allocation=power) for seed in range(drops)]
        optima = [checked(instance, gap=0) for instance in instances]
        assert all(each.status in ("optimal", "infeasible") for each in optima)
        feasible = [
            (instance, best.objective) for instance, best in zip(instances, optima, strict=True) if best.objective
        ]
        for method in ["fast", *published]:
            results = [(checked(instance, method, certify=False), best) for instance, best in feasible]
            ratios = [result.objective / best for result, best in results if result.objective]
            saved = np.median([result.metrics["power_saved_share"] for result, _ in results if result.objective])
            found = f"{len(ratios)} of {len(feasible)}"
            yield power, method, found, f"{np.mean(ratios):.2%}", f"{min(ratios):.2%}", f"{saved:.1%}"


def main():
    found = cases(data_folder(__doc__), "satisfaction")
    warm_up("satisfaction")
    header = ["case", "reference", "status", "objective / reference", "gap", "seconds", "peak MB"]
    print_table("`exact` on the reference cases", header, proofs(found))
    print_table("Against the textbook ILP", ["case", "`exact` (s)", "HiGHS (s)", "ratio"], against_highs(found))
    header = ["case", "LP", "LP with rounding cuts", "certified by `exact`", "by `fast`", "by `raises`"]
    print_table("Bounds, as a share of the optimum", header, bounds(found))
    header = ["case", "`fast`", "best of RAISES", "seconds of `fast`"]
    print_table("Heuristics, as a share of the reference", header, heuristics_on_cases(found))
    header = ["power", "method", "allocations found", "mean share of the optimum", "worst", "median power saved"]
    print_table(f"{DROPS} drops of the paper's scenario", header, heuristics_on_drops(DROPS))


if __name__ == "__main__":
    main()
