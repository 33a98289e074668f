"""Whether, when and where a group's mean fMRI activity changes.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fmricp.errors import InputError
from fmricp.version import VERSION

if TYPE_CHECKING:
    from fmricp.analysis.changes import ChangePoints, find_changepoints
    from fmricp.analysis.conditions import ConditionMaps, condition_maps
    from fmricp.analysis.connectivity import ConnectivityChanges, connectivity_changepoints
    from fmricp.analysis.homogeneity import HomogeneityResult, homogeneity_test
    from fmricp.analysis.loading import load_study
    from fmricp.analysis.maps import ActivationMaps, activation_maps, qvalues
    from fmricp.analysis.regions import RegionChangePoints, region_changepoints
    from fmricp.analysis.responses import LockedResponse, locked_response
    from fmricp.analysis.states import States, describe_states, subject_lags
    from fmricp.analysis.subgroups import Subgroups, find_subgroups
    from fmricp.pipeline.run import run
    from fmricp.results.opening import Results, open_results
    from fmricp.study.study import Study

__version__ = VERSION

__all__ = [
    "ActivationMaps",
    "ChangePoints",
    "ConditionMaps",
    "ConnectivityChanges",
    "HomogeneityResult",
    "InputError",
    "LockedResponse",
    "RegionChangePoints",
    "Results",
    "States",
    "Study",
    "Subgroups",
    "activation_maps",
    "condition_maps",
    "connectivity_changepoints",
    "describe_states",
    "find_changepoints",
    "find_subgroups",
    "homogeneity_test",
    "load_study",
    "locked_response",
    "open_results",
    "qvalues",
    "region_changepoints",
    "run",
    "subject_lags",
]

# Where the public names are, the quickest to import first.
_MODULES = (
    *("study.study", "analysis.loading", "analysis.homogeneity", "analysis.changes"),
    *("analysis.maps", "analysis.regions", "analysis.states", "analysis.responses"),
    *(
        "analysis.conditions",
        "analysis.connectivity",
        "analysis.subgroups",
        "results.opening",
        "pipeline.run",
    ),
)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `fmricp --help` does not wait for numpy.
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"fmricp.{module}"), name, None):
            return found
    raise AttributeError(f"module 'fmricp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
