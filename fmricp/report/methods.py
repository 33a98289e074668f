"""A methods paragraph, written from the options that were really used."""

from typing import Any

from fmricp.errors import counted
from fmricp.report.contents import Contents

_PAPER = (
    "Zhong, P.-S. and Li, J. Test for temporal homogeneity of means in high-dimensional "
    "longitudinal data."
)
_STOREY = (
    "Storey, J. D. and Tibshirani, R. (2003). Statistical significance for genomewide studies. "
    "PNAS 100, 9440-9445."
)
_BH = (
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300."
)


def paragraph(contents: Contents) -> tuple[str, list[str]]:
    """The text and its references."""
    record, study, maps = contents.record, contents.study, contents.activation
    timing = "" if study.tr is None else f", TR {study.tr:g} s"
    sentences = [
        f"Data from {len(study.names)} subjects ({study.n_volumes} volumes{timing}, "
        f"{counted(study.n_voxels, study.unit)}) were analysed with "
        f"fmricp {record.versions['fmricp']}."
    ]
    if study.kind == "volume" and not study.masks:
        sentences.append("The brain mask was computed from the data.")
    if study.cleaning:
        sentences.append(f"Each subject's series was prepared by {', then '.join(study.cleaning)}.")
    sentences.append(_test(record.steps["test"].settings, contents.verdict))
    if contents.own:
        sentences.append(f"Maps were made at {counted(len(contents.changes), 'given time point')}.")
    else:
        sentences.append(_segmentation(record.steps["segment"].settings, len(contents.changes)))
    if not contents.changes:
        return " ".join(sentences), [_PAPER]
    storey = maps["fdr_method"] == "storey"
    compared = {
        1: "the volume after was compared with the volume before",
        "segment": "the mean of the segment after was compared with that of the segment before",
    }.get(
        maps["window"],
        f"the means of up to {maps['window']} volumes on each side, never past a neighbouring "
        "change-point, were compared",
    )
    how = (
        "q-values (Storey and Tibshirani, 2003)"
        if storey
        else "the method of Benjamini and Hochberg (1995)"
    )
    sentences.append(
        f"At each change-point, {compared} by a two-sided paired t-test in every {study.unit}, "
        f"thresholded at a false discovery rate of {maps['fdr']:g} within each map using {how}."
    )
    return " ".join(sentences), [_PAPER, _STOREY if storey else _BH]


def _test(settings: dict[str, Any], verdict: dict[str, Any]) -> str:
    patterns = round(1 / verdict["p_smallest"])
    if patterns == 2 ** (verdict["n_subjects"] - 1):
        null = f"all {patterns:,} sign flips of the subjects' centred series"
    else:
        null = f"{patterns - 1:,} random sign flips of the subjects' centred series"
        null += f" (seed {settings['seed']})"
    if verdict["method"] == "multiscale":
        test = (
            "fmricp's multiscale extension of the test of Zhong and Li, which compares "
            "subjects' mean images in windows of every width"
        )
    else:
        variance = "mixture-model" if verdict["variance"] == "mixture" else "U-statistic"
        test = f"the homogeneity test of Zhong and Li with the {variance} variance estimator"
    return (
        f"Constancy of the group mean over time was tested by {test}, against "
        f"{'the Gumbel limit' if verdict['null'] == 'gumbel' else null} (statistic "
        f"{verdict['statistic']:.2f}, p = {verdict['p_value']:.2g}, alpha {verdict['alpha']:g})."
    )


def _segmentation(settings: dict[str, Any], count: int) -> str:
    if settings["method"] == "multiscale":
        how = "The multiscale search, with p-values adjusted for all windows searched,"
    else:
        how = "Binary segmentation, with the same test on each stretch,"
    limits = [
        f"segments of at least {settings['min_size']} volumes" * (settings["min_size"] > 1),
        f"at most the {settings['max_changes']} strongest kept" * bool(settings["max_changes"]),
    ]
    bracket = f" ({'; '.join(filter(None, limits))})" if any(limits) else ""
    intervals = " Intervals on their locations came from a jackknife over subjects." * bool(count)
    return f"{how} gave {counted(count, 'change-point')}{bracket}.{intervals}"
