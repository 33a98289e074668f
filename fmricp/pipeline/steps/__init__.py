"""The steps, in the order in which they are done."""

from fmricp.pipeline.step import Step
from fmricp.pipeline.steps.activation import Activation
from fmricp.pipeline.steps.atlas import Atlas
from fmricp.pipeline.steps.bids import Bids
from fmricp.pipeline.steps.changes import Segment, Test
from fmricp.pipeline.steps.clusters import Clusters
from fmricp.pipeline.steps.conditions import Conditions
from fmricp.pipeline.steps.connectivity import Connectivity
from fmricp.pipeline.steps.regions import Regions
from fmricp.pipeline.steps.report import Report
from fmricp.pipeline.steps.responses import Responses
from fmricp.pipeline.steps.states import States
from fmricp.pipeline.steps.study import Study
from fmricp.pipeline.steps.subgroups import Subgroups
from fmricp.pipeline.steps.subjects import Cleaning, Design, Quality

STEPS: list[Step] = [
    Study(),
    Design(),
    Bids(),
    Atlas(),
    Cleaning(),
    Test(),
    Segment(),
    Subgroups(),
    Quality(),
    Activation(),
    Clusters(),
    Conditions(),
    Regions(),
    States(),
    Responses(),
    Connectivity(),
    Report(),
]
