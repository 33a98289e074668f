"""Measured figures: the tables in data/, and their place in the docs."""

import csv
import re
from collections.abc import Iterable, Sequence

from benchmarks.runner import ROOT, Row

Rows = list[dict[str, str]]
_NOT_SETTINGS = {"mean", "error", "repetitions", "lowest", "highest", "median", "finders"}


def save(name: str, rows: list[Row]) -> None:
    """Write data/NAME.tsv."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    with open(ROOT / "data" / f"{name}.tsv", "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, delimiter="\t", lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({column: _as_saved(cell) for column, cell in row.items()})


def _as_saved(cell: object) -> object:
    return f"{cell:.5g}" if isinstance(cell, float) else cell


def update(name: str, rows: list[Row]) -> None:
    """Write some rows into data/NAME.tsv, and keep those of its other settings and measures."""

    def key(row: Row) -> tuple[str, ...]:
        cells = {column: cell for column, cell in row.items() if column not in _NOT_SETTINGS}
        return tuple(f"{column} {_as_saved(cell)}" for column, cell in sorted(cells.items()))

    earlier: list[Row] = list(load(name)) if (ROOT / "data" / f"{name}.tsv").exists() else []
    save(name, list({key(row): row for row in earlier + rows}.values()))


def load(name: str) -> Rows:
    """Read data/NAME.tsv."""
    with open(ROOT / "data" / f"{name}.tsv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def where(rows: Rows, **wanted: object) -> Rows:
    """The rows with these values."""
    return [row for row in rows if all(row[key] == str(value) for key, value in wanted.items())]


def distinct(rows: Rows, column: str) -> list[str]:
    """A column's values, in order of appearance."""
    return list(dict.fromkeys(row[column] for row in rows))


def with_error(rows: Rows, digits: int = 3) -> str:
    """The one row's mean and standard error, or a dash if there is no row."""
    if not rows:
        return "-"
    (row,) = rows
    return f"{float(row['mean']):.{digits}f} ± {float(row['error']):.{digits}f}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Replace what stands between ``<!-- NAME -->`` and ``<!-- end -->`` in docs/PAGE.md."""
    path = ROOT / "docs" / f"{page}.md"
    block = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, count = block.subn(lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text("utf-8"))
    if count != 1:
        raise ValueError(f"{path} must have one block named {name}; it has {count}.")
    path.write_text(updated, "utf-8")
