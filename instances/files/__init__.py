"""Reading and writing documents: named values, with no knowledge of any one problem."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from radioopt.instances.errors import InstanceError
from radioopt.instances.files.atomic import replacing
from radioopt.instances.plain import FORMAT, plain


def read_document(path: Path) -> dict[str, Any]:
    try:
        if path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as archive:
                content = {name: archive[name] if archive[name].ndim else archive[name].item() for name in archive}
        else:
            content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InstanceError(f"cannot be read: {error}") from None
    if content.get("format", FORMAT) != FORMAT:
        raise InstanceError(f"'format' is {content['format']!r}, and this release reads format {FORMAT}. Upgrade it.")
    return content


def write_document(content: Mapping[str, Any], path: Path) -> None:
    content = {"format": FORMAT, **content}
    with replacing(path) as temporary:
        if path.suffix.lower() == ".npz":
            with temporary.open("wb") as stream:
                np.savez_compressed(stream, **content)
        else:
            temporary.write_text(json.dumps(plain(content), allow_nan=False) + "\n", encoding="utf-8")
