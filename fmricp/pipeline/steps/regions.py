"""The regions step: testing and segmenting each region separately."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fmricp.analysis.region_measures import match_lags, with_half_life, with_match
from fmricp.compute.memory import RegionSizes, Workload
from fmricp.errors import UsageError
from fmricp.pipeline.events import edge_volumes, typed_events
from fmricp.pipeline.job import Job
from fmricp.pipeline.step import Settings, Step, effective_flips, n_analysed
from fmricp.pipeline.steps.atlas import atlas_key, atlas_on_study, atlas_settings, is_edited
from fmricp.progress import say
from fmricp.results import names
from fmricp.results.migrations import is_superseded
from fmricp.results.record import Record, StepRecord
from fmricp.stats.design_checks import check_limits


class Regions(Step):
    """The multiscale method in each of an atlas's regions, or in spheres."""

    name = "regions"
    files = (names.REGION_VOXELS, *names.with_sidecars(names.REGIONS, names.REGION_CHANGEPOINTS))

    def settings(self, job: Job) -> Settings:
        choices, lags = job.choices, match_lags(job.clock, job.request.given.get("lag"))
        events = edge_volumes(job)
        flipping = {name: getattr(choices.region_test, name) for name in ("alpha", "flips", "seed")}
        return (
            asdict(choices.regions)
            | atlas_settings(choices.regions)
            | flipping
            | asdict(choices.region_limits)
            | ({} if events is None else {"events": events, "match_lags": lags.tolist()})
        )

    def effective(self, settings: Settings, record: Record) -> Any:
        where = atlas_key(settings) or [settings["searchlight"], settings["stride"]]
        limits = [settings[name] for name in ("alpha", "min_size", "max_changes", "n_changes")]
        used = [where, limits, effective_flips(settings, n_analysed(record))]
        is_matched = settings.get("events") is not None
        return used + [settings[name] for name in ("events", "match_lags", "seed") if is_matched]

    def made_from(self, settings: Settings, record: Record) -> Any:
        return [super().made_from(settings, record), is_superseded(record.steps, self.name)]

    def is_due(self, job: Job, planned: set[str]) -> bool:
        # A report never shows regions from an atlas that has been edited since.
        is_shown = bool(planned & {"atlas", "report"}) and job.has(self.name)
        return is_shown and is_edited(job, self.name)

    def check(self, job: Job) -> None:
        from fmricp.study.regions.searchlight import check_searchlight

        options = job.choices.regions
        if bool(options.atlas) == bool(options.searchlight):
            raise UsageError("Give either --atlas or --searchlight: the regions to analyse.")
        if options.atlas and "stride" in job.request.given:
            raise UsageError("--stride goes with --searchlight.")
        check_limits(job.clock.lengths, job.choices.region_limits)
        typed_events(job)
        if self.name not in job.request.steps:
            say("The atlas has changed since the regions were analysed, so they are done again.")
        if options.searchlight:
            check_searchlight(job.reader.headers.layout, options.searchlight)
        else:
            atlas_on_study(job, options)

    def work(self, job: Job, work: Workload) -> Workload:
        from fmricp.study.regions.searchlight import check_searchlight

        options = job.choices.regions
        if options.searchlight:
            grid = check_searchlight(job.reader.headers.layout, options.searchlight)
            voxel = np.prod(grid.voxel_mm)
            sphere = 1 + int(4 / 3 * np.pi * options.searchlight**3 / voxel)
            sizes = RegionSizes(each=sphere, every=options.stride**3)
        else:
            sizes = RegionSizes(len(atlas_on_study(job, options).expected))
        return replace(work, regions=job.choices.region_test, region_sizes=sizes)

    def run(self, job: Job, done: StepRecord) -> Iterable[str]:
        from fmricp.analysis.regions import by_region
        from fmricp.results.regions import write_region_maps, write_region_tables
        from fmricp.study.regions.atlas import check_overlap
        from fmricp.study.regions.searchlight import spheres

        job.release_method()
        study, _, plan, blocks = job.reader.loaded
        choices, layout, stage = job.choices, study._space.layout, job.stage_for(self.name)
        if radius := choices.regions.searchlight:
            regions = spheres(layout, study.mask, radius, choices.regions.stride)
        else:
            check_overlap(made := atlas_on_study(job, choices.regions), layout, study.mask)
            regions = made.regions(study.mask)
        options, limits = choices.region_test, choices.region_limits
        each = by_region(blocks, regions, job.group_model, job.clock, options, limits, plan.spare)
        each = with_half_life(each, blocks, job.group_model, options.alpha)
        if (events := done.settings.get("events")) is not None:
            lags = np.array(done.settings["match_lags"])
            each = with_match(each, job.clock, np.array(events), lags, options.seed)
        job.outcome.tables[self.name] = write_region_tables(
            stage, job.clock, each, is_atlas=not radius
        )
        write_region_maps(
            stage, job.clock, study._space, each, regions.painter(blocks.store.n_voxels)
        )
        done.result = {
            "n_regions": len(each.labels),
            "n_segmented": int((each.q_values <= options.alpha).sum()),
        } | ({} if radius else {"joined": made.joined})
        return [*each.notes, *typed_events(job)[1]]
