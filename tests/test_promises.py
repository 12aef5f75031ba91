"""Programs and files of a release keep working in every later one. The samples in format-1/ are never rewritten."""

import importlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

import radioopt

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "format-1"


def test_the_public_names_are_those_of_the_manual():
    listed = defaultdict(set)
    for module, names in re.findall(r"^\| `([\w.]+)` \|(.*?)\|", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M):
        listed[module] |= set(re.findall(r"`(\w+)`", names))
    assert len(listed) > 10
    for name, names in listed.items():
        module = importlib.import_module(name)
        assert set(module.__all__) == names
        assert all(callable(getattr(module, each)) for each in names)


@pytest.mark.parametrize("problem", radioopt._PROBLEMS)
def test_every_stored_kind_of_file_opens_whole_and_checks(problem):
    instance = radioopt.read(SAMPLES / f"{problem}.json")
    result = radioopt.read_result(SAMPLES / f"{problem}-result.json")
    report = radioopt.check(instance, result)
    assert report.ok, report
    assert report.certified_bound == pytest.approx(result.certified_bound)
    assert radioopt.solve(instance).objective == pytest.approx(result.objective, rel=2e-4)
    for suffix in ("toml", "npz", "mat"):
        assert radioopt.read(SAMPLES / f"{problem}.{suffix}") == instance
    for suffix in ("npz", "mat"):
        assert radioopt.read_result(SAMPLES / f"{problem}-result.{suffix}") == result
    table = radioopt.read_answer(SAMPLES / f"{problem}-result.csv", instance)
    assert radioopt.check(instance, table).objective == result.objective
