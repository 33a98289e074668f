"""Every name in a results folder, and what each table's columns mean."""

RECORD = "study.json"
LOCK = ".fmricp-lock"
STAGING = ".fmricp-staging"
CACHE = "cache"
MASK = "mask"  # with the maps' suffix
VERDICT = "test.json"
CURVE = "test.tsv"
CHANGEPOINTS = "changepoints.tsv"
SEGMENTS = "segments.tsv"
SUBJECTS = "subjects.tsv"
ACTIVATION = "activation.tsv"
CLUSTERS = "clusters.tsv"
SUMMARY = "summary.npz"
CROSSCHECK = "crosscheck.tsv"
REPORT = "report.html"
STATS = ("effect", "t", "z", "p", "q", "thresholded")
FIGURES = ("timeline", "similarity", "events", "conditions", "strongest")

_VOLUME = "Stored volumes before the change, which is the first volume after it counted from 0"
_ONSET = "volume x TR, plus the sidecar's StartTime"
_PLACE = {"volume": _VOLUME, "onset": _ONSET}
COLUMNS = {
    CURVE: {**_PLACE, "statistic": "The test statistic for a split here"},
    CHANGEPOINTS: {
        **_PLACE,
        "rank": "1 is the strongest",
        "statistic": "Of the stretch that was cut (zhong-li), or of the best window (multiscale)",
        "p_value": "For that stretch (zhong-li), or adjusted for the whole search (multiscale)",
        "ci_low": "First volume of the 95% interval on the location",
        "ci_high": "Last volume of that interval",
        "variance_explained": "Share of the subjects' common variance, beyond the ranks above",
    },
    SEGMENTS: {
        "onset": "When the segment starts",
        "duration": "How long it lasts",
        "trial_type": "Its name",
        "volume": "Its first stored volume, counted from 0",
        "n_volumes": "Its length",
    },
    SUBJECTS: {
        "subject": "The input, as it was named",
        **_PLACE,
        "participation": "About 1 for a typical subject, and 0 for one without this change",
    },
    ACTIVATION: {
        **_PLACE,
        "n_significant": "Voxels whose q-value is at most the FDR",
        "n_increase": "Of those, higher after the change",
        "n_decrease": "Of those, lower after the change",
        "pi0": "The share of unchanged voxels that the q-values assume",
    },
    CLUSTERS: {
        **_PLACE,
        "cluster": "Its number within the map, the largest first",
        "x": "Of the peak, in the images' space",
        "y": "Of the peak",
        "z": "Of the peak",
        "peak_t": "The t furthest from 0",
        "size_mm3": "Its volume; voxels of one sign that share a face are connected",
        "n_voxels": "Its size",
    },
    CROSSCHECK: {
        "kind": "changepoint, or edge for the start or end of a block of events",
        **_PLACE,
        "condition": "Of the edge, or of the edge nearest the change-point",
        "edge": "start or end",
        "distance": "Volumes to the nearest edge, or from an edge to the nearest change-point",
        "matched": "1 for a change-point where one was expected, or an edge that was found",
        "chance": "The share of all volumes at which a change-point would count as expected",
    },
}
UNITS = {"onset": "s", "duration": "s", "x": "mm", "y": "mm", "z": "mm", "size_mm3": "mm^3"}


def sidecar(table: str) -> str:
    """The file that describes a table's columns. ``test.json`` does so beside the verdict."""
    return table.removesuffix(".tsv") + ".json"


def map_name(stat: str, suffix: str, volume: int | None = None) -> str:
    """All change-points' maps in one file, or with ``volume`` just that one's."""
    which = "" if volume is None else f"volume-{volume:04d}_"
    return f"activation_{which}stat-{stat}{suffix}"


def figure_name(figure: str) -> str:
    """A figure for publication."""
    return f"figure-{figure}.pdf"


# What each step always writes. A file of the user's with such a name is in the way.
ALWAYS = {
    "study": (RECORD,),
    "test": (VERDICT, CURVE),
    "segment": tuple(n for t in (CHANGEPOINTS, SEGMENTS, SUBJECTS) for n in (t, sidecar(t))),
    "activation": (SUMMARY, *(n for t in (ACTIVATION, CLUSTERS) for n in (t, sidecar(t)))),
    "report": (REPORT,),
}
