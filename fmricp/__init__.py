"""Whether, when and where a group's mean fMRI activity changes.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fmricp.errors import InputError
from fmricp.version import VERSION

if TYPE_CHECKING:
    from fmricp.analysis.changes import ChangePoints, find_changepoints
    from fmricp.analysis.homogeneity import HomogeneityResult, homogeneity_test
    from fmricp.analysis.lags import subject_lags
    from fmricp.analysis.loading import load_study
    from fmricp.analysis.maps import ActivationMaps, activation_maps, qvalues
    from fmricp.analysis.regions import RegionChangePoints, region_changepoints
    from fmricp.analysis.responses import LockedResponse, locked_response
    from fmricp.analysis.states import States, describe_states
    from fmricp.pipeline.run import run
    from fmricp.results.opening import Results, open_results
    from fmricp.study.study import Study

__version__ = VERSION

__all__ = [
    "ActivationMaps",
    "ChangePoints",
    "HomogeneityResult",
    "InputError",
    "LockedResponse",
    "RegionChangePoints",
    "Results",
    "States",
    "Study",
    "activation_maps",
    "describe_states",
    "find_changepoints",
    "homogeneity_test",
    "load_study",
    "locked_response",
    "open_results",
    "qvalues",
    "region_changepoints",
    "run",
    "subject_lags",
]

_MODULES = {
    "analysis.changes": ("ChangePoints", "find_changepoints"),
    "analysis.homogeneity": ("HomogeneityResult", "homogeneity_test"),
    "analysis.lags": ("subject_lags",),
    "analysis.loading": ("load_study",),
    "analysis.maps": ("ActivationMaps", "activation_maps", "qvalues"),
    "analysis.regions": ("RegionChangePoints", "region_changepoints"),
    "analysis.responses": ("LockedResponse", "locked_response"),
    "analysis.states": ("States", "describe_states"),
    "pipeline.run": ("run",),
    "results.opening": ("Results", "open_results"),
    "study.study": ("Study",),
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `fmricp --help` does not wait for numpy.
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"fmricp.{module}"), name)
    raise AttributeError(f"module 'fmricp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
