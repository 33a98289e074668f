"""The analysis steps: which need doing, and what each makes stale."""

from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.options import ActivationOptions, MethodOptions, SegmentOptions
from fmricp.pipeline.data import Data
from fmricp.pipeline.request import Outcome, Request
from fmricp.results import findings, names
from fmricp.results.folder import Folder
from fmricp.results.record import Record, Step
from fmricp.results.tables import read_table
from fmricp.stats.activation import checked_volumes, is_uncertain, selection_notes
from fmricp.stats.changepoints import Search


class Options(NamedTuple):
    """The options that a folder remembers."""

    test: MethodOptions
    segment: SegmentOptions
    activation: ActivationOptions

    def settings(self, step: str) -> dict[str, Any]:
        """All that a step's result depends on."""
        own = asdict(getattr(self, step))
        return asdict(self.test) | own if step == "segment" else own


def chosen_options(request: Request, remembered: dict[str, dict[str, Any]]) -> Options:
    """What was typed, else what was last used, else the defaults."""

    def group(step: str, kind: Any) -> Any:
        return kind(**remembered.get(step, {}) | request.options_for(kind))

    return Options(
        group("test", MethodOptions),
        group("segment", SegmentOptions),
        group("activation", ActivationOptions),
    )


def steps_to_do(request: Request, done: dict[str, Step], options: Options) -> list[str]:
    """Those asked for, and the earlier ones that they need."""

    def differs(step: str) -> bool:
        return step not in done or done[step].settings != options.settings(step)

    wanted = set(request.steps)
    if "report" in wanted:
        wanted |= {"test", "activation"} - set(done)
    if "activation" in wanted and "changepoints" not in request.given and differs("segment"):
        wanted.add("segment")
    if "segment" in wanted and differs("test"):
        wanted.add("test")
    return [step for step in ("test", "segment", "activation") if step in wanted]


class Analysis:
    """Stages each step's files, and keeps the record in step with them."""

    def __init__(self, folder: Folder, record: Record, data: Data, options: Options) -> None:
        self._folder, self._record, self._data, self._options = folder, record, data, options
        self.outcome = Outcome(unit=record.study.unit)
        self.notes: list[str] = []
        # What `_segmentation` gives, while its table is only staged.
        self._found: tuple[Array, Array] | None = None

    def study(self, notes: list[str]) -> None:
        from fmricp.results.maps import write_mask

        write_mask(self._begin("study", {}), self._data.loaded.space)
        self._warn("study", notes)

    def test(self) -> None:
        settings, steps = self._options.settings("test"), self._record.steps
        if "segment" in steps and not settings.items() <= steps["segment"].settings.items():
            self._drop_segmentation()
        result = self._search.test()
        stage = self._begin("test", settings)
        self.outcome.verdict = findings.write_test(
            stage, self._record.study, self._options.test, result
        )
        self._warn("test", result.notes)

    def segment(self) -> None:
        settings, steps, study = (
            self._options.settings("segment"),
            self._record.steps,
            self._record.study,
        )
        found = self._search.segment(self._options.segment, study.first_volume)
        maps = steps.get("activation", Step()).settings
        other_maps = (
            maps.get("changepoints") == "segment" and maps["volumes"] != found.volumes.tolist()
        )
        if "segment" in steps and (steps["segment"].settings != settings or other_maps):
            self._drop_segmentation()
        self.outcome.changepoints = findings.write_segmentation(
            self._begin("segment", settings), study, found
        )
        self._found = found.volumes, is_uncertain(found.p_values, found.intervals)
        self._warn("segment", found.notes)

    def activation(self, own: Array | None, split: bool) -> None:
        from fmricp.pipeline.mapping import write_activation

        study = self._record.study
        found, uncertain = self._segmentation(needed=own is None)
        volumes = (
            found if own is None else checked_volumes(own, study.n_volumes, study.first_volume)
        )
        from_segment = "segment" in self._record.steps and np.array_equal(volumes, found)
        settings = self._options.settings("activation") | {
            "volumes": volumes.tolist(),
            "changepoints": "segment" if from_segment else "given",
            "split": split,
        }
        stage = self._begin("activation", settings)
        self.outcome.activation, counts, notes = write_activation(
            stage, self._data, study, volumes, self._options.activation, split
        )
        notes += selection_notes(found[uncertain], volumes, counts)
        self._warn("activation", notes)

    @cached_property
    def _search(self) -> Search:
        return Search(self._data.products, self._options.test)

    def _segmentation(self, needed: bool) -> tuple[Array, Array]:
        """The change-points, and which of them are uncertain."""
        if self._found:
            return self._found
        path, rows = self._folder.path / names.CHANGEPOINTS, []
        if "segment" in self._record.steps and self._folder.is_intact(names.CHANGEPOINTS):
            rows = read_table(path)
        elif needed:
            raise InputError(
                f"{path}: is missing or was edited. To map its rows, give it as --changepoints; "
                "to restore it, run fmricp segment."
            )
        columns = ("volume", "p_value", "ci_low", "ci_high")
        table = np.array([[row[name] for name in columns] for row in rows], float).reshape(-1, 4)
        return table[:, 0].astype(int), is_uncertain(table[:, 1], table[:, 2:])

    def _begin(self, name: str, settings: dict[str, Any]) -> findings.Stage:
        steps = self._record.steps
        if name not in steps or steps[name].settings != settings:
            steps.pop("report", None)
        steps[name] = Step(settings)
        return partial(stage_for, self._folder, steps[name])

    def _drop_segmentation(self) -> None:
        steps = self._record.steps
        del steps["segment"]
        if "activation" in steps and steps["activation"].settings["changepoints"] == "segment":
            del steps["activation"]

    def _warn(self, step: str, notes: Any) -> None:
        self._record.steps[step].warnings = list(dict.fromkeys(notes))
        self.notes += notes


def stage_for(folder: Folder, step: Step, name: str) -> Path:
    """Where to write one of a step's files."""
    step.files[name] = ""
    return folder.stage(name)
