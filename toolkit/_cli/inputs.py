"""INSTANCE and --set."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from radioopt import _PROBLEMS
from radioopt._files import build, read
from radioopt.instances.base import Instance
from radioopt.instances.errors import InstanceError


def load_instance(source: str, settings: Iterable[str]) -> Instance:
    """The instance in a file, or of a named problem, with the fields of --set."""
    changes = dict(_setting(text) for text in settings)
    if source in _PROBLEMS and not Path(source).is_file():
        return build({"problem": source}, changes)
    instance: Instance = read(source, **changes)
    return instance


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InstanceError(f"--set {text!r} has no '='. Write FIELD=VALUE.")
    try:
        return name.strip(), json.loads(value)
    except ValueError:
        return name.strip(), value
