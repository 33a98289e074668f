"""BIDS tables with their sidecars, and strict JSON."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from fmricp.results import names
from fmricp.study.tables import as_text


def json_text(value: Any) -> str:
    """JSON with no NaN or Infinity. Names that are not valid Unicode survive as escapes."""
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def described(table: str) -> dict[str, dict[str, str]]:
    """A table's columns as a BIDS sidecar has them."""
    return {
        column: {"Description": text}
        | ({"Units": names.UNITS[column]} if column in names.UNITS else {})
        for column, text in names.COLUMNS[table].items()
    }


def table_text(table: str, rows: Iterable[Sequence[Any]]) -> str:
    """The rows under the table's header."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(names.COLUMNS[table])
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def write_table(stage: Callable[[str], Path], table: str, rows: Iterable[Sequence[Any]]) -> str:
    """Write a table and its sidecar, and return the table's text."""
    text = table_text(table, rows)
    stage(table).write_text(text, "utf-8", "backslashreplace")
    stage(names.sidecar(table)).write_text(json_text(described(table)), "utf-8")
    return text


def read_table(path: Path) -> list[dict[str, Any]]:
    """A table that fmricp wrote, with numbers as floats and ``n/a`` as NaN."""
    with open(path, newline="", encoding="utf-8") as file:
        return [
            {
                k: v if k in ("subject", "trial_type") else float(v.replace("n/a", "nan"))
                for k, v in row.items()
            }
            for row in csv.DictReader(file, delimiter="\t")
        ]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return as_text(value)
    return "n/a" if value is None or not math.isfinite(value) else f"{value + 0:.10g}"
