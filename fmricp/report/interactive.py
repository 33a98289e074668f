"""The data behind the report's interactive timeline and viewers, and the plotly script."""

import base64
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.analysis.crosscheck import CrossCheck
from fmricp.arrays import Array
from fmricp.drawing import CONDITIONS
from fmricp.report import changes, timelines
from fmricp.report.contents import Contents
from fmricp.report.painters.painter import Painter
from fmricp.report.regions import RegionResults, colour_range

# Characters of maps. The strongest are whole, weaker ones thresholded, and any others left out.
_WHOLE_MAP_CHARACTERS, _THRESHOLDED_MAP_CHARACTERS = 3_500_000, 6_000_000
_CARPET_VALUES = 600_000


def plotly_script() -> str:
    """plotly.js, packed. The Python package that holds it is slow to import, and is not needed."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return _packed((Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes())


def interactive_data(
    contents: Contents, painter: Painter, check: CrossCheck | None, regions: RegionResults | None
) -> dict[str, Any]:
    """All that the page's scripts are given. Large arrays are packed; see ``unpack`` there."""
    (rows, title), (sizes, label) = timelines.carpet(contents), timelines.sizes(contents)
    rows = rows[:: -(-rows.size // _CARPET_VALUES)]
    blocks = list(check.blocks.items())[: timelines.MOST_CONDITIONS] if check else []
    return {
        "span": contents.span,
        "step": contents.clock.tr or 1,
        "timeLabel": contents.time_label,
        "signalUnit": contents.signal_unit,
        "joins": [contents.time.of(stop) for _, stop in contents.clock.spans[:-1]],
        "carpet": {
            "title": title,
            "rows": len(rows),
            "values": _packed(np.nan_to_num(rows * 20).clip(-127, 127).astype("i1")),
        },
        "statistic": _rounded(timelines.statistic(contents)[1]),
        "critical": contents.verdict["critical_value"],
        "events": [
            {
                "name": name,
                "spans": list(map(_rounded, spans)),
                "colour": CONDITIONS[at % len(CONDITIONS)],
            }
            for at, (name, spans) in enumerate(blocks)
        ],
        "sizeLabel": label,
        "changes": _changes(contents, sizes),
        "strongest": contents.strongest[0]["index"] if contents.changes else None,
        "scene": _scene(contents, painter),
        "regions": regions and _regions(contents, regions),
    }


def _changes(contents: Contents, sizes: list[float]) -> list[dict[str, Any]]:
    clusters, maps, made = changes.clusters_by_volume(contents), _maps(contents), []
    for change, size in zip(contents.changes, sizes, strict=True):
        volume = change["volume"]
        rank = f"Rank {change['rank']:.0f}: change" if "rank" in change else "Change"
        peaks = clusters.get(volume, [])[: changes.CLUSTERS_SHOWN]
        made.append(
            {
                "time": contents.time.of(volume),
                "interval": [
                    contents.time.of(change.get(end, volume)) for end in ("ci_low", "ci_high")
                ],
                "size": size,
                "rank": change.get("rank"),
                "stability": _rounded([change.get("stability", np.nan)])[0],
                "title": f"{rank} at {contents.moment(volume)}",
                "words": changes.describe_change(contents, change),
                "peaks": [
                    {"mm": [each[axis] for axis in "xyz"], "name": each.get("peak_region", "n/a")}
                    for each in peaks
                ],
                **maps.get(change["index"], {}),
            }
        )
    return made


def _maps(contents: Contents) -> dict[int, dict[str, Any]]:
    """As many maps and time courses as there is room for, by index.

    A map holds t in hundredths, doubled, plus 1 where it is significant.
    """
    whole_size = 2.9 * contents.study.n_voxels
    sizes = [
        4 * change["n_significant"]
        + 8 * contents.clock.n_volumes * (1 + bool(contents.group_model.sides))
        for change in contents.strongest
    ]
    n_whole = int(np.searchsorted(np.cumsum(np.add(sizes, whole_size)), _WHOLE_MAP_CHARACTERS))
    n_kept = n_whole + int(
        np.searchsorted(
            np.cumsum(sizes[n_whole:]), _THRESHOLDED_MAP_CHARACTERS - _WHOLE_MAP_CHARACTERS
        )
    )
    order = [change["index"] for change in contents.strongest[: max(1, n_kept)]]
    made = {}
    for (index, t), (_, kept) in zip(
        contents.maps("t", order), contents.maps("thresholded", order), strict=True
    ):
        is_whole, passes = index in order[:n_whole], kept[contents.mask] != 0
        hundredths = np.rint(100 * (t if is_whole else kept)[contents.mask].clip(-1e6, 1e6)).astype(
            "i4"
        )
        courses = [
            {
                "title": title,
                "name": name,
                "values": _packed((line.astype("f4").view("u4") & 0xFFFFF000).astype("<u4")),
            }
            for title, lines in contents.courses(index)
            for name, line in lines
        ]
        made[index] = {
            "map": _packed((2 * hundredths + passes).astype("<i4")),
            "isWhole": is_whole,
            "courses": courses,
        }
    return made


def _scene(contents: Contents, painter: Painter) -> dict[str, Any]:
    """Where each voxel in use is drawn, and what it is called."""
    mask, atlas, unit = contents.mask, contents.atlas, contents.study.unit
    scene: dict[str, Any] = {"unit": unit, "names": [], "nameOf": None, "index": None}
    if unit in ("region", "parcel"):
        scene |= {
            "names": contents.column_names,
            "nameOf": _packed(np.flatnonzero(mask).astype("<i4")),
            "places": (np.argsort(contents.networks[0]) + 1)[mask.ravel()].tolist(),
            "networks": contents.networks[1],
        }
    elif atlas:
        labels = atlas["labels"][mask]
        name_of = np.where(labels != 0, np.searchsorted(atlas["values"], labels), -1)
        scene |= {"names": atlas["names"].tolist(), "nameOf": _packed(name_of.astype("<i4"))}
    if drawn := painter.scene():
        columns = np.where(drawn["index"] >= 0, (np.cumsum(mask) - 1)[drawn["index"]], -1)
        steps = np.diff(columns.ravel(), prepend=0)  # which pack far smaller than the columns do
        grey = (255 * drawn["background"]).astype("u1")
        scene |= drawn | {
            "shape": columns.shape,
            "index": _packed(steps.astype("<i4")),
            "background": _packed(grey),
        }
    return scene


def _regions(contents: Contents, regions: RegionResults) -> dict[str, Any]:
    measures = []
    for title, values in regions.measures.items():
        painted = regions.painted(values)
        measures.append(
            {
                "title": title,
                "range": colour_range(title, painted),
                "values": _packed(painted.astype("<f4")),
            }
        )
    rows = {
        row["index"]: {
            "name": row["name"],
            "times": [contents.time.of(volume) for volume in row["volumes"]],
            "voxels": _packed(np.diff(row["voxels"], prepend=0).astype("<i4")),
        }
        for row in regions.listed
    }
    return {
        "noun": contents.region_noun.capitalize(),
        "measures": measures,
        "rows": rows,
        "strongest": max(regions.listed, key=lambda row: row["statistic"])["index"],
    }


def _rounded(values: Any) -> list[float | None]:
    return [round(float(value), 3) if np.isfinite(value) else None for value in values]


def _packed(values: Array | bytes) -> str:
    raw = values if isinstance(values, bytes) else values.tobytes()
    return base64.b64encode(zlib.compress(raw, 2)).decode()
