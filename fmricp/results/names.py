"""The name of every file in a results folder. `columns` says what each table holds."""

RECORD = "study.json"
LOCK = ".fmricp-lock"
STAGING = ".fmricp-staging"
CACHE = "cache"

MASK = "mask"  # with the maps' suffix
DESCRIPTION = "dataset_description.json"
BIDSIGNORE = ".bidsignore"
QUALITY = "quality.tsv"
VERDICT = "test.json"
CURVE = "test.tsv"
CHANGEPOINTS = "changepoints.tsv"
SEGMENTS = "segments.tsv"
SUBJECTS = "subjects.tsv"
ACTIVATION = "activation.tsv"
CONDITIONS = "conditions.tsv"
CLUSTERS = "clusters.tsv"
SUMMARY = "summary.npz"
ATLAS = "atlas.npz"
REGIONS = "regions.tsv"
REGION_CHANGEPOINTS = "region_changepoints.tsv"
REGION_OVERLAP = "region_overlap.tsv"
REGION_VOXELS = "regions.npz"
STATES = "states.tsv"
STATE_SIMILARITY = "state_similarity.tsv"
STATE_MEANS = "states_stat-mean"  # with the maps' suffix
SUBJECT_CHANGEPOINTS = "subject_changepoints.tsv"
RESPONSES = "responses.tsv"
SUBGROUPS = "subgroups.tsv"
SUBGROUP_CHANGEPOINTS = "subgroup_changepoints.tsv"
SUBJECT_SIMILARITY = "subject_similarity.tsv"
CONNECTIVITY = {
    name: f"connectivity_{name}.tsv"
    for name in ("test", "changepoints", "states", "similarity", "matrices", "pairs")
}
CROSSCHECK = "crosscheck.tsv"
CROSSCHECK_LAGS = "crosscheck_lags.tsv"
REPORT = "report.html"


def sidecar(table: str) -> str:
    """The file that describes a table's columns. ``test.json`` does so beside the verdict."""
    return table.removesuffix(".tsv") + ".json"


def with_sidecars(*tables: str) -> tuple[str, ...]:
    """Some tables, each followed by its sidecar."""
    return tuple(name for table in tables for name in (table, sidecar(table)))


def map_name(stat: str, suffix: str, volume: int | None = None) -> str:
    """All change-points' maps in one file, or with ``volume`` just that one's."""
    which = "" if volume is None else f"volume-{volume:04d}_"
    return f"activation_{which}stat-{stat}{suffix}"


def condition_map_name(stat: str, suffix: str) -> str:
    """All conditions' and contrasts' maps in one file."""
    return f"conditions_stat-{stat}{suffix}"


def region_map_name(stat: str, suffix: str) -> str:
    """The map of one of the regions' measures."""
    return f"regions_stat-{stat}{suffix}"


def response_map_name(stat: str, suffix: str) -> str:
    """The maps of the response, or of its p-value, at each lag."""
    return f"responses_stat-{stat}{suffix}"


def figure_name(figure: str, kind: str = "pdf") -> str:
    """A figure for publication."""
    return f"figure-{figure}.{kind}"
