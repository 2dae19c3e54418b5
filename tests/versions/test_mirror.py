import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest

import choicechain as cc
from choicechain.pipeline.driver import run_night
from choicechain.support.errors import InputError, MachineError
from choicechain.versions.mirror import update_mirror
from choicechain.versions.mirror_targets import mirror_target
from choicechain.versions.version import Version
from tests.shops import live_name, snapshot, visits, write_log

MARK = Path(".choicechain-mirror")


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The workspace after each of two nights."""
    root = tmp_path_factory.mktemp("nights")
    for day in (1, 2):
        log = write_log(root / f"{day}.csv", visits(day, day=f"2026-03-0{day}"))
        run_night(root / "w", [log], "solver.method=mnl")
        shutil.copytree(root / "w", root / str(day))
    return root / "1/published", root / "2/published"


def versions_of(published, only=""):
    files = snapshot(published, but=["current.duckdb"]).items()
    return {path: x for path, x in files if str(path).startswith((f"v{only}", "CURRENT"))}


def shown(files):
    return {path: content for path, content in files.items() if path != MARK}


@pytest.mark.long
def test_a_bucket_cut_off_at_any_request_shows_whole_versions_and_is_caught_up(s3, nights):
    first, second = nights
    target, pointers = mirror_target(f"{s3.url}/m"), []
    update_mirror(first, target, 1)
    before, whole = s3.contents("m"), versions_of(first) | versions_of(second)
    now = before
    for answered in itertools.count():
        for path in now.keys() - before.keys():
            s3.files.rm_file(f"{s3.name}/m/{path}")
        for path in (path for path in before if now.get(path) != before[path]):
            s3.put(f"m/{path}", before[path])
        s3.relay.fail_after(answered)
        try:
            update_mirror(second, target, 1)
            break
        except MachineError:
            now = s3.contents("m")
        pointers.append(now[Path("CURRENT")].decode().strip())
        vouched = {path.parent.name for path in now if path.name == "manifest.json"}
        assert pointers[-1] in vouched
        assert all(now[path] == whole[path] for path in whole if path.parent.name in vouched)
        if answered % 6 == 5:
            s3.relay.mend()
            update_mirror(second, target, 1)
            now = s3.contents("m")
            assert shown(now) == versions_of(second, "000002")
    assert pointers == sorted(pointers)
    assert set(pointers) == {"v000001", "v000002"}
    assert s3.relay.asked("PUT")[-2:] == ["m/v000002/manifest.json", "m/CURRENT"]

    s3.relay.mend()
    s3.files.rm_file(f"{s3.name}/m/v000002/arrivals.parquet")
    assert [update_mirror(second, target, 1) for _ in range(2)] == [[2], []]
    assert s3.relay.asked("PUT") == ["m/v000002/arrivals.parquet"]


def test_a_folder_that_fills_up_at_any_write_never_shows_half_a_version(
    nights, tmp_path, monkeypatch
):
    first, second = nights
    mirror, left = tmp_path / "m", [0]

    def sync(descriptor):
        left[0] -= 1
        if left[0] == 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync)
    for step in itertools.count(1):
        shutil.rmtree(mirror, ignore_errors=True)
        update_mirror(first, mirror_target(str(mirror)), None)
        left[0] = step
        try:
            update_mirror(second, mirror_target(str(mirror)), None)
            break
        except OSError:
            assert (mirror / (mirror / "CURRENT").read_text().strip()).is_dir()
            for folder in mirror.glob("v*"):
                Version(folder).verify()
        update_mirror(second, mirror_target(str(mirror)), None)
        assert shown(snapshot(mirror)) == versions_of(second)
    assert step > 10


def test_the_mirror_follows_nights_a_rollback_and_retention(command, publish_night, tmp_path):
    mirror, published = tmp_path / "drop/m", tmp_path / "w/published"
    both = (f"publish.mirror={mirror}", "publish.keep_versions=2")
    for night in (1, 2):
        assert publish_night(night, *both, count=5000).problems == []
    shutil.rmtree(mirror)
    mirror.write_text("in the way")
    [problem] = publish_night(3, *both, count=5000).problems
    assert problem.startswith(f"The mirror was not updated: {mirror}")
    assert (live_name("w"), (published / "v000001").exists()) == ("v000003", True)

    mirror.unlink()
    # The second run finds the mirror among its logs, and must not count its tables.
    for _ in range(2):
        assert run_night("w", ["drop"], "solver.method=mnl", *both).outcome == "up_to_date"
    assert shown(snapshot(mirror)) == versions_of(published)
    assert sorted(path.name for path in mirror.glob("v*")) == ["v000002", "v000003"]

    forgotten = command("rollback", "-w", "w")
    assert (forgotten.code, "publish.mirror" in forgotten.err) == (3, True)
    assert command("rollback", "2", "-w", "w", "--set", both[0]).code == 0
    assert (mirror / "CURRENT").read_text() == "v000002\n"
    assert cc.load(mirror).arrivals.tolist() == cc.load("w", version=2).arrivals.tolist()
    own = command("rollback", "2", "-w", "w", "--set", "publish.mirror=w/published")
    assert (own.code, "workspace's own" in own.err) == (3, True)


def test_another_workspace_s_mirror_is_left_alone(nights, tmp_path):
    run_night(tmp_path / "other", [write_log(tmp_path / "log.csv")], "solver.method=mnl")
    for number, published in enumerate(nights):
        target = mirror_target(str(tmp_path / str(number)))
        update_mirror(published, target, None)
        with pytest.raises(InputError, match="another workspace"):
            update_mirror(tmp_path / "other/published", target, 1)
        assert shown(snapshot(target.root)) == versions_of(published)


def test_a_damaged_version_is_not_copied_and_blocks_no_other(nights, tmp_path):
    for damaged, sound in (("v000001", "v000002"), ("v000002", "v000001")):
        published = shutil.copytree(nights[1], tmp_path / damaged)
        (published / damaged / "arrivals.parquet").unlink()
        target = mirror_target(str(tmp_path / f"mirror-{damaged}"))
        if damaged == "v000002":
            with pytest.raises(InputError, match="live version, 2, is damaged"):
                update_mirror(published, target, None)
            assert not (target.root / "CURRENT").exists()
        else:
            assert update_mirror(published, target, None) == [2]
        assert [path.name for path in target.root.glob("v*")] == [sound]
