"""Copies of runs between the submitter and the head node."""

import io
import shutil
import zipfile

import pytest

import islands
from islands.cluster import head_disk
from islands.cluster.folder_sync import sync_folder


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """One run early and late, and another that was interrupted."""
    folder = tmp_path_factory.mktemp("runs")
    options = {"algorithm": "emoga", "islands": 1, "engine": "threads", "evaluations": 2000}
    islands.solve("example:m3o10", out=folder / "early", seed=1, **options)
    islands.resume(shutil.copytree(folder / "early", folder / "late"), evaluations=2000)

    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(islands.Interrupted):
        islands.solve("example:m3o10", out=folder / "other", seed=2, progress=interrupt, **options)
    return folder


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in head_disk.files_in(folder)}


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize(
    ("source", "target", "winner"),
    [
        ("late", "early", "late"),
        ("early", "late", "late"),
        ("early", "other", "early"),  # within a campaign, the one that has ended
        ("other", "early", "early"),
    ],
)
def test_a_run_is_never_set_back(runs, tmp_path, source, target, winner, link):
    shutil.copytree(runs / source, tmp_path / "source" / "seed-1")
    kept = shutil.copytree(runs / target, tmp_path / "target" / "seed-1")
    (kept / "report.html").write_text("mine")

    sync_folder(tmp_path / "source", tmp_path / "target", link=link)

    assert (kept / "report.html").read_text() == "mine"
    (kept / "report.html").unlink()
    assert contents(kept) == contents(runs / winner)


def test_a_run_that_is_saved_while_it_is_packed_arrives_whole(runs, tmp_path, monkeypatch):
    live = shutil.copytree(runs / "early", tmp_path / "live")
    files_in = head_disk.files_in

    def saved_meanwhile(folder):
        listed = files_in(folder)
        sync_folder(runs / "late", live)
        return listed

    monkeypatch.setattr(head_disk, "files_in", saved_meanwhile)
    with zipfile.ZipFile(io.BytesIO(), "w") as archive:
        head_disk.zip_folder(live, archive, "copy")
        archive.extractall(tmp_path)
    monkeypatch.undo()

    assert contents(tmp_path / "copy") == contents(runs / "late")
