"""A table of files gives the answer of the options that it came from, and is an input too."""

from pathlib import Path

from helpers import cli, column, refused, stepped, write_tables

QUICK = ["--tr", 2, "--method", "multiscale", "--flips", 99]


def test_events_that_gave_the_starts_still_move_with_them():
    data = stepped(shape=(8, 60, 8), at=(25,), size=8)
    write_tables(data)
    for at in range(1, 9):
        Path(f"sub-{at}.tsv").rename(f"sub-{at}_task-a_bold.tsv")
    Path("task-a_events.tsv").write_text("onset\tduration\n12\t2\n50\t2\n")
    rest = [*QUICK, "--events", "task-a_events.tsv", "--before", 0, "--after", 2]
    printed = cli("check", "sub-*.tsv", "--start", "events", *rest).stdout
    Path("files.tsv").write_text(printed)
    assert cli("check", "files.tsv", *rest).stdout == printed
    cli("states", "sub-*.tsv", "--start", "events", *rest, "-o", "files")
    cli("states", "files.tsv", *rest)
    assert column("responses.tsv", "mean", str) == column("responses.tsv", "mean", str, "files")
    Path("files.tsv").write_text(printed.replace("start_from", "comment"))
    assert "too late: give --start events" in cli("check", "files.tsv", *rest, "-o", "new").stderr


def test_an_edit_is_noticed_if_it_is_about_the_files():
    def save(start, comment, order=1):
        rows = [f"sub-{at}.tsv\t{start}\t{comment}\n" for at in range(1, 9)]
        Path("files.tsv").write_text("file\tstart\tcomment\n" + "".join(rows[::order]))

    write_tables(stepped(shape=(8, 30, 8), size=8))
    save(2, "new")
    cli("test", "files.tsv", *QUICK)
    save(2, "checked", order=-1)
    cli("segment", "--n-changes", 1)
    assert column("changepoints.tsv", "volume") == [11]
    save(2.0, "the same study")
    cli("test", "files.tsv", *QUICK)
    cli("test")
    save(6, "checked")
    for more in ([], ["--overwrite"]):
        refused("segment", *more, saying=["files.tsv: has changed", "as the input again"])
    cli("segment", "files.tsv", *QUICK, "--n-changes", 1, "--overwrite")
    assert column("changepoints.tsv", "volume") == [9]
    Path("files.tsv").unlink()
    cli("test")
