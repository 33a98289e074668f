"""Two groups, covariates and paired conditions."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from helpers import (
    check_same_changes,
    cli,
    column,
    read_json,
    refused,
    stat_map,
    stepped,
    write_tables,
)
from scipy import stats

import fmricp
from fmricp.options import METHODS
from fmricp.stats.design import Comparison
from fmricp.stats.pairs import pair_indices

GROUPS = np.array(["old"] * 7 + ["young"] * 11)


def differing(seed=0):
    """All change at 8 and 22; the young also at 15, and are less noisy."""
    data = stepped(seed, (18, 30, 24), (8, 22), 3)
    data[:7] += np.random.default_rng([seed, 1]).standard_normal((7, 30, 24))
    data[7:, 15:, 12:] += 2.5
    return data


def test_the_estimate_is_chen_and_qins_whatever_the_noise():
    images = differing()[:, 16]
    products, is_old = images @ images.T, GROUPS == "old"
    within = [
        products[np.ix_(own, own)][np.triu_indices(own.sum(), 1)].mean()
        for own in (is_old, ~is_old)
    ]
    design = Comparison(1.0 * is_old, np.zeros((18, 0)))
    for each in (design, design.with_noise(np.linspace(1, 4, 18))):
        ours = each.pairs(products[pair_indices(18)][None]).mean()
        assert ours == pytest.approx(sum(within) - 2 * products[np.ix_(is_old, ~is_old)].mean())


@pytest.mark.parametrize("method", METHODS)
def test_only_the_difference_is_found_in_any_order_of_subjects(method):
    data, order = differing(), np.random.default_rng(0).permutation(18)
    found = fmricp.find_changepoints(data, method=method, flips=999, alpha=0.01, compare=GROUPS)
    assert found.volumes[found.ranks == 1].tolist() == [15] and not {8, 22} & set(
        found.volumes.tolist()
    )
    assert found.comparison == "compare: young - old"
    shared = 50 * np.random.default_rng(1).standard_normal(data.shape[1:])
    check_same_changes(
        found,
        fmricp.find_changepoints(
            (data + shared)[order], method=method, flips=999, alpha=0.01, compare=GROUPS[order]
        ),
    )


def test_maps_equal_welchs_test_and_a_regression_with_robust_errors():
    data, age = differing(), np.random.default_rng(2).uniform(20, 60, 18)
    changes = data[:, 15] - data[:, 14]
    maps, welch = (
        fmricp.activation_maps(data, [15], compare=GROUPS),
        stats.ttest_ind(changes[7:], changes[:7], equal_var=False),
    )
    degrees = (4 / 7 + 1 / 11) ** 2 / ((4 / 7) ** 2 / 6 + (1 / 11) ** 2 / 10)
    np.testing.assert_allclose(maps.t[0], welch.statistic)
    np.testing.assert_allclose(maps.p[0], 2 * stats.t.sf(np.abs(welch.statistic), degrees))
    x = np.column_stack([age, np.ones(18), GROUPS == "old"])
    bread = np.linalg.inv(x.T @ x)
    leverage, maps = (
        np.diag(x @ bread @ x.T),
        fmricp.activation_maps(data, [15], compare=age, adjust=GROUPS),
    )
    for voxel, y in enumerate(changes.T):
        fit = bread @ x.T @ y
        covariance = bread @ x.T @ np.diag((y - x @ fit) ** 2 / (1 - leverage)) @ x @ bread
        assert (maps.effect[0, voxel], maps.t[0, voxel]) == pytest.approx(
            (fit[0], fit[0] / np.sqrt(covariance[0, 0]))
        )


def test_paired_conditions_are_each_persons_difference():
    before, after = stepped(1, (8, 30, 8), (8,), 3), stepped(2, (8, 30, 8), (8, 20), 3)
    for index in range(8):
        np.save(f"sub-{index}_ses-pre.npy", before[index])
        np.save(f"sub-{index}_ses-retest.npy", after[index])
    said = cli(
        "run",
        "sub-*.npy",
        "--compare",
        "ses",
        "--method",
        "multiscale",
        "--no-report",
        "--changepoints",
        "20",
    )
    assert "ses: retest - pre, paired" in said.stdout and "one person" not in said.stderr
    assert read_json("test.json")["statistic"] == pytest.approx(
        fmricp.homogeneity_test(after - before, method="multiscale").statistic
    )
    theirs = stats.ttest_rel(after[:, 20] - after[:, 19], before[:, 20] - before[:, 19])
    np.testing.assert_allclose(
        np.load("fmricp-out/activation_stat-t.npy")[0], theirs.statistic, rtol=1e-5
    )
    Path("sub-3_ses-pre.npy").unlink()
    refused("test", "sub-*.npy", "--compare", "ses", "-o", "other", saying=["sub-3 lacks pre"])


def people(rows, header="participant_id\tgroup\tage"):
    Path("people.tsv").write_text("\n".join([header, *("\t".join(map(str, row)) for row in rows)]))
    return ["--participants", "people.tsv", "--compare", "group"]


ROWS = [
    (f"sub-{at + 1}", group, 70 - 40 * (group == "young") + at % 5 * 9)
    for at, group in enumerate(GROUPS)
]


def test_people_are_matched_by_name_and_a_changed_table_is_noticed():
    arguments = write_tables(differing())
    said = cli(
        "test", *arguments, *people([*ROWS[::-1], ("sub-99", "old", 80)]), "--flips", "99"
    ).stderr
    assert "sub-99" in said and read_json("test.json")["comparison"] == "group: young - old"
    assert read_json("test.json")["statistic"] == pytest.approx(
        fmricp.homogeneity_test(differing(), compare=GROUPS, flips=99).statistic
    )
    people([("sub-1", "young", 70), *ROWS[1:]])
    refused("segment", saying=["people.tsv", "has changed"])
    people(ROWS)
    assert "Gumbel" in cli("test", "--compare", "group", "--null", "gumbel").stderr


@pytest.mark.parametrize(
    ("rows", "more", "words"),
    [
        (ROWS[1:], [], "no row for sub-1.tsv"),
        ([("sub-1", "n/a", 70), *ROWS[1:]], [], "n/a or empty for sub-1"),
        ([("sub-1", "middle", 70), *ROWS[1:]], [], "3 levels"),
        ([("sub-1", "Old", 70), *ROWS[1:]], [], "two letter cases"),
        ([(who, group, len(group)) for who, group, _ in ROWS], ["--adjust", "age"], "confounded"),
        (
            [(who, "a" if at < 2 else "b", age) for at, (who, _, age) in enumerate(ROWS)],
            [],
            "Too few subjects in a (2)",
        ),
        (ROWS, ["--adjust", "site"], "no column 'site'"),
    ],
)
def test_tables_that_cannot_be_used(rows, more, words):
    refused("test", *write_tables(differing()), *people(rows), *more, saying=[words])


@pytest.mark.parametrize("design", ["groups", "covariate", "paired", "runs", "repeats", "lags"])
def test_each_simulated_design_is_solved_by_the_command_that_it_prints(design, request):
    if design == "groups":  # the browser's test renders a comparison
        request.getfixturevalue("blank_figures")
    command = (
        cli("simulate", "s", "--design", design, "--volumes", "40", "--delta", "3")
        .stdout.splitlines()[-1]
        .split()[1:]
    )
    page = ["--top", "1"] if design in ("groups", "runs") else ["--no-report"]
    command = (
        command
        if "--top" in page
        else [word for word in command if word not in ("--events", "s/events.tsv", "--lag", "0")]
    )
    said = cli(*command, *page, "--flips", "999", "--alpha", "0.01", "--window", "segment").stderr
    truth, found = (
        read_json("truth.json", "s")["changepoints"],
        column("changepoints.tsv", "volume"),
    )
    assert ("Out of step with the other subjects: s/sub-01_bold.nii.gz" in said) == (
        design == "lags"
    )
    assert found == truth or design == "lags"
    step = stat_map("thresholded").get_fdata()[..., found.index(60 if design == "runs" else 20)]
    assert (step[nib.load("s/truth_step.nii.gz").get_fdata() > 0] > 0).mean() > 0.9


def test_adults_differ_from_children_in_any_order(real):
    from benchmarks.trials import groups

    assert all(groups.ages(np.random.default_rng(seed))["p"] <= 0.05 for seed in range(2))


def test_a_pandas_index_that_names_the_subjects_is_followed():
    write_tables(differing())
    study, groups = fmricp.load_study("sub-*.tsv"), pd.Series(GROUPS, [row[0] for row in ROWS])
    one, other = (
        fmricp.activation_maps(study, [15], compare=each).t for each in (GROUPS, groups[::-1])
    )
    np.testing.assert_array_equal(one, other)
    with pytest.raises(fmricp.InputError, match="no row for sub-1.tsv"):
        fmricp.activation_maps(study, [15], compare=groups[1:])


def test_a_noisy_small_group_gives_no_more_false_alarms_than_alpha():
    rng, is_small, count = np.random.default_rng(0), np.arange(26) < 8, 400
    film, spreads = 3 * rng.standard_normal((24, 30)), np.where(is_small, 2.5, 1)[:, None, None]
    studies = (film + spreads * rng.standard_normal((26, 24, 30)) for _ in range(count))
    rate = np.mean(
        [
            fmricp.homogeneity_test(each, "multiscale", flips=99, compare=is_small).reject
            for each in studies
        ]
    )
    assert rate <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / count)
