"""Instances and results to and from files."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from radioopt._problems import problem_named
from radioopt._result import Result
from radioopt.instances import files
from radioopt.instances.base import Instance
from radioopt.instances.errors import InstanceError, located


def read(path: str | PathLike[str], /, **changes: Any) -> Any:
    """The instance in a file. Keyword arguments add fields, or replace the file's."""
    with located(path):
        return build(files.read_document(Path(path)), changes)


def build(content: Mapping[str, Any], changes: Mapping[str, Any]) -> Instance:
    """An instance from `problem` and fields. A change replaces the same field in any unit."""
    name = changes.get("problem", content.get("problem"))
    if name is None:
        raise InstanceError('\'problem\' is missing. Add it, as in "problem": "association".')
    kind = problem_named(name).instance_class
    content, changes = (
        {k: v for k, v in each.items() if k not in ("problem", "format")} for each in (content, changes)
    )
    changed = {kind._field_name(spelling) for spelling in changes}
    return kind(**{key: value for key, value in content.items() if kind._field_name(key) not in changed}, **changes)


def read_result(path: str | PathLike[str], /) -> Result:
    """The result in a JSON file, as it was written. `radioopt.check` says whether it holds."""
    with located(path):
        return Result.from_dict(files.read_document(Path(path)))


def write(item: Instance | Result, path: str | PathLike[str], /) -> None:
    """Write an instance or a result, in the format that the suffix names. A failed write leaves the old file whole."""
    with located(path):
        files.write_document(item.to_dict(), Path(path))
