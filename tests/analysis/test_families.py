"""Related subjects, in Python and on the command line."""

from pathlib import Path

import numpy as np
import pytest
from helpers import check_same_changes, cli, column, read_json, refused, stepped, write_tables
from scipy import stats

import fmricp
from fmricp.analysis.comparing import from_values, held_out, without_held_out
from fmricp.analysis.families import FamilyLabels
from fmricp.inputs.people import Subject

UNEQUAL = np.repeat(np.arange(12), [1, 2, 3] * 4)
PAIRS = np.arange(24) // 2
QUICK = {"method": "multiscale", "flips": 99}


def means(data, families):
    return np.array([data[families == each].mean(axis=0) for each in np.unique(families)])


def participants(**columns):
    rows = zip(*columns.values(), strict=True)
    lines = [["participant_id", *columns], *([f"sub-{n}", *row] for n, row in enumerate(rows, 1))]
    Path("people.tsv").write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
    return ["--participants", "people.tsv"]


@pytest.mark.parametrize("is_compared", [False, True])
def test_whole_families_give_the_answer_of_their_means(is_compared):
    data, groups = stepped(shape=(24, 30, 12)), (UNEQUAL >= 6) if is_compared else None
    data[12:, 20:, 6:] += 2
    ours = {"families": UNEQUAL, "compare": groups}
    theirs = {"compare": np.arange(12) >= 6 if is_compared else None}
    found = fmricp.find_changepoints(data, **QUICK, **ours)
    wanted = fmricp.find_changepoints(means(data, UNEQUAL), **QUICK, **theirs)
    assert len(found.volumes)
    check_same_changes(found, wanted)
    np.testing.assert_allclose(found.participation, wanted.participation[UNEQUAL])
    for analyse, argument in ((fmricp.activation_maps, [20]), (fmricp.region_changepoints, PAIRS)):
        more = {"correction": "fwe"} if argument is not PAIRS else {}
        argument = argument if more else np.arange(12) // 6 + 1
        np.testing.assert_allclose(
            analyse(data, argument, flips=99, **more, **ours).p_fwe,
            analyse(means(data, UNEQUAL), argument, flips=99, **more, **theirs).p_fwe,
        )


def test_pairs_that_are_all_split_get_a_paired_test():
    data = stepped(shape=(24, 30, 12))
    maps = fmricp.activation_maps(data, [12], compare=np.arange(24) % 2, families=PAIRS)
    changes = data[:, 12] - data[:, 11]
    paired = stats.ttest_rel(changes[1::2], changes[::2])
    np.testing.assert_allclose([maps.t[0], maps.p[0]], [paired.statistic, paired.pvalue])
    np.testing.assert_allclose(maps.effect[0], (changes[1::2] - changes[::2]).mean(axis=0))


@pytest.mark.parametrize("kind", ["groups", "slope", "all split"])
def test_split_families_recover_the_effect_and_keep_the_level(kind):
    rng, families = np.random.default_rng(0), PAIRS if kind == "all split" else UNEQUAL
    tested = {"groups": np.arange(24) % 3 == 0, "slope": rng.normal(size=24)}
    tested, age = tested.get(kind, np.arange(24) % 2), rng.normal(size=24)
    data = rng.normal(size=(24, 2, 4000)) + rng.normal(size=(12, 2, 4000))[families]
    design = {"compare": tested, "adjust": age, "families": families}
    empty = fmricp.activation_maps(data, [1], **design)
    assert 0.005 < (empty.p <= 0.05).mean() < 0.065
    data[:, 1] += (7 + 3 * age + 2 * tested)[:, None]
    np.testing.assert_allclose(fmricp.activation_maps(data, [1], **design).effect, empty.effect + 2)


@pytest.mark.parametrize(
    ("families", "saying"),
    [
        ([1] * 24, "only one family"),
        ([None, *PAIRS[1:]], "missing"),
        ([np.nan, *PAIRS[1:]], "missing"),
        (["a", "A", *map(str, PAIRS[2:])], "two letter cases"),
        (PAIRS[1:], "each of 24"),
    ],
)
def test_families_that_cannot_be_used(families, saying):
    with pytest.raises(fmricp.InputError, match=saying):
        fmricp.homogeneity_test(stepped(shape=(24, 8, 3)), families=families)


def test_a_lone_unsplit_family_is_refused_and_never_left_in_a_holdout():
    with pytest.raises(fmricp.InputError, match="Leave out subject 22"):
        data = stepped(shape=(23, 8, 3))
        fmricp.homogeneity_test(data, compare=np.arange(23) % 2, families=PAIRS[:23])
    subjects = [Subject(f"s{at}", (at,), {}) for at in range(34)]
    related = FamilyLabels("family", [*(at // 2 for at in range(32)), 16, 17])
    group_model = from_values(subjects, "group", [0, 1] * 17, {}, related=related)[0]
    for seed in range(5):
        held = held_out(group_model, 0.5, seed)
        parts = group_model.only(held), without_held_out(group_model, held)
        assert len(parts[0].names) == len(held) and not set(parts[0].names) & set(parts[1].names)
        assert all(sum(len(own) == 1 for own in part.members) != 1 for part in parts)


@pytest.mark.usefixtures("blank_figures")
def test_the_command_agrees_with_python_and_remembers_the_families():
    data = stepped(shape=(24, 30, 12))
    given = [*write_tables(data), *participants(kin=UNEQUAL), "--families", "kin"]
    assert "12 by kin, each of 1 to 3" in cli("check", *given).stderr
    cli("segment", *given, "--method", "multiscale")
    cli("run", "--top", "1")
    wanted = fmricp.find_changepoints(data, "multiscale", families=UNEQUAL)
    assert column("changepoints.tsv", "statistic", float) == pytest.approx(wanted.statistics)
    assert column("subjects.tsv", "participation", float) == pytest.approx(
        wanted.participation.ravel()
    )
    assert read_json("test.json")["n_subjects"] == 24
    assert "came from 12 families (kin)" in Path("fmricp-out/report.html").read_text()
    refused("activation", "--holdout", "0.1", saying=["1 of 12 families"])
    cli("test", "--families", "")
    assert read_json("test.json")["statistic"] == pytest.approx(
        fmricp.homogeneity_test(data, "multiscale").statistic
    )


def test_a_persons_visits_can_be_one_family():
    data = stepped(shape=(24, 30, 12))
    for at, series in enumerate(data):
        np.save(f"sub-{UNEQUAL[at] + 1}_ses-{at:02}.npy", series)
    given = ["sub-*.npy", "--tr", "2", *participants(group="aaaaaabbbbbb"), "--compare", "group"]
    refused("test", *given, saying=["--families"])
    assert "Several inputs" in cli("test", *given[:3]).stderr
    assert "Several inputs" not in cli("test", *given, "--families", "sub").stderr
    assert not read_json("study.json")["warnings"]
    wanted = fmricp.homogeneity_test(means(data, UNEQUAL), compare=list("aaaaaabbbbbb"))
    assert read_json("test.json")["statistic"] == pytest.approx(wanted.statistic)
    with pytest.raises(fmricp.InputError, match="not independent"):
        fmricp.homogeneity_test(fmricp.load_study("sub-*.npy", tr=2), families=PAIRS)


@pytest.mark.parametrize(
    ("name", "values", "is_warned"),
    [
        ("Family_ID", PAIRS, True),
        ("rel_family_id", [0, 0, *range(1, 23)], True),
        ("family_id", range(24), False),
        ("family_id", ["n/a"] * 4 + list(range(20)), False),
        ("family_income", PAIRS, False),
        ("twin", ["yes", "no"] * 12, False),
    ],
)
def test_a_family_column_that_is_not_used(name, values, is_warned):
    given = [*write_tables(stepped(shape=(24, 8, 3))), "--compare", "group"]
    given += participants(group=np.arange(24) // 12, **{name: values})
    assert (f"--families {name}" in cli("check", *given).stderr) == is_warned
