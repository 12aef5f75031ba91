"""Lists of real sites."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radioopt.instances.arrays import Real


class Sites(NamedTuple):
    names: list[str] | None
    position: Real  # sites x 2: (longitude, latitude) in degrees if geographic, else (x, y) in metres
    geographic: bool
    rate_bps: Real | None
    height_m: Real | None


def read_sites(path: Path) -> Sites:
    with path.open(newline="", encoding="utf-8-sig") as stream:
        rows = [{key.strip().lower(): value for key, value in row.items()} for row in csv.DictReader(stream)]
    geographic = "latitude" in rows[0]
    axes = ("longitude", "latitude") if geographic else ("x", "y")
    position = np.array([[float(row[axis]) for axis in axes] for row in rows])
    return Sites([row["name"] for row in rows] if "name" in rows[0] else None, position, geographic, None, None)
