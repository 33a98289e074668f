"""Writing the report: one HTML file that needs no network."""

import math
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import Any

import jinja2

from fmricp.analysis.crosscheck import CrossCheck
from fmricp.compute.processes import started
from fmricp.notes import is_remark, remark
from fmricp.report import (
    changes,
    conditions,
    connectivity,
    interactive,
    methods,
    quality,
    states,
    timelines,
)
from fmricp.report.contents import Contents
from fmricp.report.fonts import use_fonts_for
from fmricp.report.painters.choose import painter_for
from fmricp.report.regions import RegionResults
from fmricp.report.report_options import ReportOptions
from fmricp.report.style import embedded, house_style
from fmricp.results import names
from fmricp.results.folder import Folder
from fmricp.results.migrations import outdated_notes
from fmricp.results.record import Record
from fmricp.results.tables import Stage, write_table
from fmricp.stats.describe.stability import NEAR
from fmricp.stats.design_checks import is_powerless
from fmricp.wording import counted, listed, plural


def write_report(
    folder: Folder, record: Record, report_options: ReportOptions, stage: Stage
) -> tuple[list[str], CrossCheck | None]:
    """Write the page, its main figures and the cross-check. Returns its warnings, and that."""
    contents = Contents(folder, record)
    events, notes = report_options.events[0], [*report_options.events[1]]
    check = (
        CrossCheck(events, report_options.lag, contents.clock, contents.volumes) if events else None
    )
    if check:
        write_table(stage, names.CROSSCHECK, check.columns())
        write_table(stage, names.CROSSCHECK_LAGS, check.lag_columns())
        if not check.edges:
            notes.append(
                "No event starts or ends within the run, once brief ones are joined into blocks, "
                "so there is nothing to check. To give cuts, leave out the durations."
            )
    if len(events) > timelines.MOST_CONDITIONS:
        notes.append(
            remark(
                f"Only the first {timelines.MOST_CONDITIONS} of {len(events)} conditions are "
                f"drawn. All are in {names.CROSSCHECK}."
            )
        )
    with house_style():
        notes += use_fonts_for([*_users_names(contents), *events])
        parts = _draw_figures(contents, check, report_options, stage)
    text, references = methods.paragraph(record, contents.verdict, check)
    segment = record.steps.get("segment")
    page = _template().render(
        **parts,
        check=check,
        contents=contents,
        record=record,
        study=record.study,
        verdict=contents.verdict,
        is_powerless=is_powerless(contents.verdict),
        near=NEAR,
        direction=contents.group_model.direction,
        is_staircase=segment.result.get("is_staircase") if segment else None,
        warnings=list(
            dict.fromkeys(
                [*record.warnings, *outdated_notes(record.steps), *filterfalse(is_remark, notes)]
            )
        ),
        remarks=[
            each
            for each in (*record.remarks, *filter(is_remark, notes))
            if each not in states.remarks_in(parts["states"])
        ],
        clusters_shown=changes.CLUSTERS_SHOWN,
        methods=text,
        references=references,
        plotly=interactive.plotly_script(),
    )
    stage(names.REPORT).write_text(page, "utf-8", "replace")
    return notes, check


def _users_names(contents: Contents) -> list[str]:
    """The names of regions, columns, people and groups, which figures may show."""
    held = [*contents.atlas.get("names", ()), *contents.summary["part_names"]]
    regions, group_model = [row["name"] for row in contents.regions], contents.group_model
    people = [Path(name).name for name in group_model.names]
    return list(map(str, [*held, *regions, *people, *group_model.sides]))


def _draw_figures(
    contents: Contents, check: CrossCheck | None, report_options: ReportOptions, stage: Stage
) -> dict[str, Any]:
    """The figures, and the data for those that the page draws itself."""

    def saved(figure: str) -> Any:
        return stage(names.figure_name(figure))

    size = contents.study.n_volumes, contents.study.n_places
    painter = painter_for(
        contents, report_options.background, report_options.has_room_for_nilearn(*size)
    )
    regions = RegionResults(contents) if contents.regions else None
    is_checked = check and contents.changes
    shown = changes.changes_with_cards(contents, report_options.top)
    draw = partial(changes.cards, contents, painter, shown, saved("strongest") if shown else None)
    with started(draw, len(shown) > 1 and report_options.has_room_for_two(*size)) as cards:
        return {
            "underlay": painter.underlay,
            "timeline": embedded(timelines.timeline(contents, check), saved("timeline"), dpi=160),
            "similarity": embedded(timelines.similarity(contents), saved("similarity")),
            "count": states.count_section(contents, saved),
            "quality": quality.section(contents, painter, saved),
            "predicted": check
            and is_checked
            and embedded(timelines.predicted(contents, check), saved("events")),
            "conditions": conditions.section(contents, painter, check, saved),
            "regions": regions,
            "region_figures": regions and regions.figures(painter, check, saved),
            "connectivity": connectivity.section(contents, saved),
            "states": states.section(contents, saved),
            "live": interactive.interactive_data(contents, painter, check, regions),
            "cards": cards(),
        }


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
        "listed": listed,
        "counted": lambda n, noun: counted(int(n), noun),
        "known": lambda rows, name: any(
            row.get(name, math.nan) == row.get(name, math.nan) for row in rows
        ),
    }
    return environment.get_template("report.html")


def _number(value: float | None, style: str = "g") -> str:
    return "n/a" if value is None or math.isnan(value) else format(value + 0, style)
