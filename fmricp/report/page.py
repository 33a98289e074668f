"""The page: one HTML file that needs no network."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2

from fmricp.errors import counted, plural
from fmricp.report import changes, conditions, methods, quality, timelines
from fmricp.report.contents import Contents
from fmricp.report.crosscheck import cross_check
from fmricp.report.extras import Extras
from fmricp.report.profiles import FlatPainter
from fmricp.report.slices import VolumePainter
from fmricp.report.style import embedded, house_style
from fmricp.results import names
from fmricp.results.folder import Folder
from fmricp.results.record import Record
from fmricp.results.tables import write_table


def write_report(
    folder: Folder, record: Record, extras: Extras, stage: Callable[[str], Path]
) -> list[str]:
    """Write the page, its main figures and the cross-check. Returns the report's own warnings."""
    contents, notes = Contents(folder, record), list(extras.notes)

    def saved(figure: str) -> Path:
        return stage(names.figure_name(figure))

    glass = extras.has_room_for_nilearn(record.study.n_volumes, record.study.n_places)
    with house_style():
        painter = (
            VolumePainter(contents, extras.background, glass)
            if contents.grid
            else FlatPainter(contents)
        )
        parts: dict[str, Any] = {
            "timeline": embedded(timelines.timeline(contents), saved("timeline"), dpi=160),
            "similarity": embedded(timelines.similarity(contents), saved("similarity")),
            "cards": changes.cards(contents, painter, extras.top, saved),
            "quality": quality.section(contents, painter),
            "check": None,
        }
        if extras.events:
            check = cross_check(extras.events, extras.lag, record.study, contents.volumes)
            write_table(stage, names.CROSSCHECK, check.rows(record.study))
            parts |= {
                "check": check,
                "predicted": embedded(timelines.predicted(contents, check), saved("events")),
                "conditions": conditions.section(contents, painter, check, saved),
            }
            if len(check.curves) > timelines.MOST_CONDITIONS:
                notes.append(
                    f"Only the first {timelines.MOST_CONDITIONS} of {len(check.curves)} conditions "
                    f"are drawn. All are in {names.CROSSCHECK}."
                )
    text, references = methods.paragraph(contents)
    page = _template().render(
        **parts,
        contents=contents,
        record=record,
        study=record.study,
        verdict=contents.verdict,
        warnings=[*record.warnings, *notes],
        lag=extras.lag,
        underlay=painter.underlay,
        clusters_shown=changes.CLUSTERS_SHOWN,
        methods=text,
        references=references,
    )
    stage(names.REPORT).write_text(page, "utf-8", "replace")
    return notes


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fmricp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "plural": plural,
        "counted": lambda n, noun: counted(int(n), noun),
    }
    return environment.get_template("report.html")


def _number(value: float | None, style: str = "g") -> str:
    return "n/a" if value is None or math.isnan(value) else format(value + 0, style)
