"""Tables on standard output."""

import math
from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table


def print_table(table: Table) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200  # a file or a pipe has no width to fold to
    console.print(table)


def new_table(*columns: str | Column) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def print_comparison(comparison: Any) -> None:
    formats = {"objective": ",.8g", "bound": ",.8g", "gap": ".3%", "seconds": ".3g", "method_seconds": ".3g"}
    headings = ("objective", "bound", "gap", "seconds", "less bounds")
    table = new_table("method", "status", *(Column(name, justify="right", no_wrap=True) for name in headings))
    for row in comparison.to_dict("records"):
        numbers = ["-" if math.isnan(row[name]) else format(row[name], style) for name, style in formats.items()]
        table.add_row(row["method"], row["status"], *numbers)
    print_table(table)
    for row in comparison[comparison["note"] != ""].itertuples():
        print(f"{row.method}: {row.note}")


def print_methods(methods: Mapping[str, Mapping[str, str]]) -> None:
    table = new_table(Column("problem", no_wrap=True), Column("method", no_wrap=True), "what it does")
    for problem, described in methods.items():
        for index, (name, description) in enumerate(described.items()):
            table.add_row("" if index else problem, name, description)
    print_table(table)
