"""Every method under a 3 s limit, on the two largest sizes of the speed table."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import radioopt
from benchmarks.common import Bench, parser_of, print_table, warm_up
from benchmarks.speed import suite

LIMIT = 3.0


def attempt(instance: Any, method: str) -> Any:
    try:
        return radioopt.solve(instance, method, time_limit=LIMIT)
    except radioopt.InstanceError:
        return "refused"


def rows(problems: list[str]) -> Iterator[list[Any]]:
    for problem in problems:
        with contextlib.closing(Bench(functools.partial(warm_up, problem))) as bench:
            for name, draw in list(suite(problem).SIZES.items())[-2:]:
                instance = draw(1)
                runs = {each: bench.call(attempt, instance, each, kill_after=60) for each in radioopt.methods(problem)}
                results = {each: run.value for each, run in runs.items() if run.value != "refused"}
                best = max(each.objective for each in results.values() if each.objective is not None)
                valid = all(
                    radioopt.check(instance, each).ok and each.bound >= best * (1 - 1e-7) for each in results.values()
                )
                counted = {each: runs[each].seconds - results[each].startup_seconds for each in results}
                slowest, exact = max(counted, key=counted.__getitem__), results["exact"]
                outcome = exact.status if exact.gap is None else f"gap {exact.gap:.2%}"
                seconds = f"{counted[slowest]:.2f}", f"{results[slowest].startup_seconds:.2f}"
                yield [problem, name, slowest, *seconds, "yes" if valid else "NO", outcome]


if __name__ == "__main__":
    header = ["problem", "instance", "slowest method", "seconds", "start-up on top", "every bound valid", "exact"]
    print_table(
        f"Under a limit of {LIMIT:g} s", header, rows(parser_of(__doc__, radioopt._PROBLEMS).parse_args().parts)
    )
