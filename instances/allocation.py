"""What allocations and their evaluation share."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from radioopt.instances.base import Instance
from radioopt.instances.errors import InstanceError
from radioopt.instances.fields import field
from radioopt.instances.shapes import Dimensions

TOLERANCE = 1e-9  # a constraint holds if it holds to this relative error
_MOST_VIOLATIONS = 1000  # for each constraint


def decision(shape: str, kind: str) -> Any:
    """Declare one array of an allocation."""
    return dataclasses.field(metadata={"field": field(shape, kind=kind)})


@dataclass(frozen=True, eq=False)
class Allocation:
    """The base of each problem's allocation: a frozen dataclass of arrays, each declared by `decision`."""

    def to_dict(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(value, getattr(other, name)) for name, value in self.to_dict().items()
        )

    @classmethod
    def _read(cls, given: Any, instance: Instance | None = None) -> Self:
        """A read-only copy of a result's allocation, an allocation or a dict, with types and shapes checked."""
        declared = {each.name: each.metadata["field"] for each in dataclasses.fields(cls)}
        given = given.get("allocation", given) if isinstance(given, Mapping) else getattr(given, "allocation", given)
        if isinstance(given, Allocation):
            given = given.to_dict()
        elif len(declared) == 1 and isinstance(given, list | tuple | np.ndarray):
            given = dict.fromkeys(declared, given)
        if not isinstance(given, Mapping) or any(given.get(name) is None for name in declared):
            found = f"has the fields {list(given)}" if isinstance(given, Mapping) else f"is {type(given).__name__}"
            raise InstanceError(f"The allocation {found}. Give the fields {list(declared)}.")
        dimensions = Dimensions(instance._sizes if instance else None)
        arrays = {}
        for name, each in declared.items():
            array = dimensions.fit(name, each, each.read(name, given[name]))
            if array.ndim == 0:
                array = np.full([dimensions.sizes.get(axis, 1) for axis in each.shapes[0]], array)
            array.flags.writeable = False
            arrays[name] = array
        return cls(**arrays)


@dataclass(frozen=True)
class Violation:
    """A broken constraint, or a claim of a result that does not hold."""

    constraint: str
    index: int | tuple[int, ...] | None
    value: Any
    limit: Any

    def __str__(self) -> str:
        place = "" if self.index is None else f"[{', '.join(map(str, np.atleast_1d(self.index)))}]"
        value, limit = (f"{each:.12g}" if isinstance(each, float) else each for each in (self.value, self.limit))
        return f"{self.constraint}{place}: {value}, against {limit}"


class Evaluation(NamedTuple):
    objective: float
    violations: list[Violation]


def broken(constraint: str, where: ArrayLike, values: ArrayLike, limits: ArrayLike) -> list[Violation]:
    """A violation for each index at which `where` is true."""
    if not np.count_nonzero(where):
        return []
    mask, found, allowed = np.broadcast_arrays(where, values, limits)
    indices = [tuple(index) for index in np.argwhere(mask)[:_MOST_VIOLATIONS].tolist()]
    return [
        Violation(
            constraint, index[0] if len(index) == 1 else index or None, found[index].item(), allowed[index].item()
        )
        for index in indices
    ]


def at_most(constraint: str, values: Any, limits: Any) -> list[Violation]:
    """The violations of values ≤ limits. NaN breaks it."""
    return broken(constraint, np.logical_not(values <= limits + TOLERANCE * abs(limits)), values, limits)


def at_least(constraint: str, values: Any, limits: Any) -> list[Violation]:
    """The violations of values ≥ limits. NaN breaks it."""
    return broken(constraint, np.logical_not(values >= limits - TOLERANCE * abs(limits)), values, limits)
