"""The public functions. They write no files, print nothing and never modify their arguments."""

from fmricp.api.changes import find_changepoints, homogeneity_test
from fmricp.api.lags import subject_lags
from fmricp.api.loading import load_study
from fmricp.api.maps import activation_maps, qvalues
from fmricp.api.regions import region_changepoints
from fmricp.stats.outcomes import (
    ActivationMaps,
    ChangePoints,
    HomogeneityResult,
    RegionChangePoints,
)
from fmricp.study.study import Study

__all__ = [
    "ActivationMaps",
    "ChangePoints",
    "HomogeneityResult",
    "RegionChangePoints",
    "Study",
    "activation_maps",
    "find_changepoints",
    "homogeneity_test",
    "load_study",
    "qvalues",
    "region_changepoints",
    "subject_lags",
]
