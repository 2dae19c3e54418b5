import gzip
import itertools

import fsspec.config
import pytest
import s3fs

import choicechain as cc
from choicechain.readers.bucket_finding import find_objects
from choicechain.readers.finding import find_logs
from choicechain.support import addresses
from choicechain.support.addresses import Address
from choicechain.support.buckets import Bucket
from choicechain.support.errors import InputError, MachineError
from choicechain.warehouse.ledger.withdrawal import mark_files
from tests.buckets import CUT, HALF, SECRET_KEY
from tests.logs import settings, table

HEADER = "offered,chosen,visited_at\n"


def log(chosen, day=1, rows=1):
    return HEADER + f"a|b|c,{chosen},2026-03-{day:02d}\n" * rows


@pytest.fixture
def drop(folder):
    """Each log has a number of visits of its own, so a sum says which were read."""
    files = {
        "top.csv": log("a", 1, 1),
        "date=2026-03-02/segment=tea/part 0+é.csv": "offered,chosen,visits\na|b,b,2\n",
        "old/2025/x.csv.gz": gzip.compress(log("a", 3, 4).encode()),
        "old/y[1].csv": log("b", 4, 8),
        "old/z.export": log("c", 5, 16),
        "older/w.csv": log("c", 6, 32),
        "old/_SUCCESS": "",
        "old/.hidden/h.csv": log("c", 7, 64),
        "old/_temporary/t.csv": log("c", 8, 128),
        "notes.md": "hello",
        "w/warehouse.duckdb": "",
        "w/rejects/1.csv": log("c", 9, 256),
        "mirror/.choicechain-mirror": "",
        "mirror/CURRENT": "v000001\n",
        "mirror/v000001/counts.parquet": log("c", 10, 512),
    }
    for name, content in files.items():
        folder.write(content, f"drop/{name}")
    return folder.root / "drop"


def test_an_address_names_the_logs_that_the_same_path_does_on_disk(s3, drop):
    url = s3.upload(drop, "drop")
    s3.put("drop/empty/", "")
    bucket = Bucket(Address.parse(url, "A log"))
    sizes = {"": 5, "/": 5, "/old": 2, "/old*": 3, "/*.csv": 1, "/old/*.export": 1}
    sizes |= {"/old/**/*.gz": 1, "/old/y[1].csv": 1, "/old/z.export": 1, "/date=*/*/*": 1}
    for ending, size in sizes.items():
        objects, _ = find_objects(bucket, Address.parse(url + ending, "A log"))
        files = find_logs([f"{drop}{ending}"]).files.values()
        assert [drop.parent / one.address.key for one in objects] == list(files)
        assert len(files) == size
    counts = cc.read_counts([s3.url, url.replace("s3:", "S3A:")])
    assert counts["visits"].sum() == 47
    assert counts.equals(cc.read_counts(drop))


def test_a_delta_table_is_refused_however_its_files_are_named(s3):
    for table_name in ("visits", "plain"):
        s3.put(f"lake/{table_name}/day=2/part-0.parquet", "PAR1")
    s3.put("lake/visits/_delta_log/00000000000000000000.json", "{}")
    bucket = Bucket(Address.parse(s3.url, "A log"))
    assert find_objects(bucket, Address.parse(f"{s3.url}/lake/plain/day=2", "A log"))[0]
    for ending in ("", "/visits", "/visits/day=2/", "/visits/day=*/*.parquet"):
        with pytest.raises(InputError, match='"lake/visits" is a Delta Lake table'):
            find_objects(bucket, Address.parse(f"{s3.url}/lake{ending}", "A log"))


def test_only_new_and_changed_objects_are_downloaded_from_a_paged_listing(s3, folder, monkeypatch):
    monkeypatch.setitem(fsspec.config.conf, "s3", {"s3_additional_kwargs": {"MaxKeys": 2}})
    for day in range(1, 8):
        s3.put(f"logs/{day}.csv", log("a", day))
    folder.ingest(f"{s3.url}/logs")
    assert sum("continuation-token" in path for _, path in s3.relay.requests) == 3
    assert folder.loaded() == {"a b c > a": 7}

    s3.relay.mend()
    s3.put("logs/1.csv", log("a", 1))  # Written again, as it was.
    s3.put("logs/2.csv", log("b", 2))  # As long as it was.
    s3.put("logs/7.csv", log("a", 7, rows=2))
    s3.put("logs/8.csv", log("a", 3))  # A copy.
    report = folder.ingest(f"{s3.url}/logs", on_overwrite="replace")
    assert sorted(s3.relay.asked("GET")) == ["logs/2.csv", "logs/7.csv", "logs/8.csv"]
    assert "5 files unchanged" in report.summary
    assert folder.loaded() == {"a b c > a": 7, "a b c > b": 1}

    mark_files(folder.workspace, [f"{s3.url}/logs/2.csv"], "withdrawn", settings().input)
    s3.relay.mend()
    folder.ingest(f"{s3.url}/logs/")
    assert (s3.relay.asked("GET"), folder.loaded()) == ([], {"a b c > a": 8})


def test_moving_logs_into_a_bucket_or_an_older_copy_adds_nothing(s3, folder):
    folder.ingest(folder.write(log("a")))
    folder.ingest(s3.put("moved.csv", log("a")), s3.put("long.csv", log("b", 2, rows=200)))
    folder.ingest(s3.put("short.csv", log("b", 2, rows=100)))
    assert folder.loaded() == {"a b c > a": 1, "a b c > b": 200}


def test_a_backup_of_an_object_does_not_pass_its_correction_off_as_more_visits(s3, folder):
    s3.put("log.csv", log("a"))
    folder.ingest(s3.url)
    s3.put("backup.csv", log("a"))
    s3.put("log.csv", log("b"))
    assert "input.on_overwrite" in folder.ingest(s3.url).files[1].message
    assert folder.loaded() == {"a b c > a": 1}


@pytest.mark.parametrize("fault", [CUT, HALF])
def test_a_connection_lost_at_any_request_loads_nothing(s3, folder, fault):
    s3.put("1.csv", log("a"))
    folder.ingest(s3.url)
    s3.put("2.csv", log("b", 2, rows=50))
    s3.put("3.csv", log("c", 3, rows=50))
    before = folder.snapshot()
    for answered in itertools.count():
        s3.relay.fail_after(answered, fault)
        try:
            folder.ingest(s3.url)
            break
        except MachineError as error:
            assert s3.url in str(error)
            assert folder.snapshot() == before
    assert answered >= 3
    assert folder.loaded() == {"a b c > a": 1, "a b c > b": 50, "a b c > c": 50}


def test_a_download_that_resumes_in_a_replaced_object_is_not_loaded(s3, folder, monkeypatch):
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 2)
    s3.put("log.csv", log("a", rows=20_000))

    def replace_midway(method, path):
        if s3.relay.asked("GET") == ["log.csv"]:
            return HALF
        return s3.relay.asked("GET") and s3.put("log.csv", log("b", rows=20_000))

    s3.relay.meddle = replace_midway
    with pytest.raises(MachineError, match="changed while it was being read"):
        folder.ingest(s3.url)
    s3.relay.mend()
    folder.ingest(s3.url)
    assert folder.loaded() == {"a b c > b": 20_000}


def test_a_wrong_address_or_key_says_what_to_mend(s3, folder, monkeypatch):
    s3.put("logs/1.csv", log("a"))
    for address, advice in {
        f"{s3.url}-gone/logs": "Check the bucket's name",
        f"{s3.url}/logs/2.csv": "no such object",
        f"{s3.url}/lgos": "no log files are there",
    }.items():
        with pytest.raises(InputError, match=advice):
            folder.ingest(address)
    folder.ingest(f"{s3.url}/logs")
    assert folder.ingest(f"{s3.url}/new/").warnings == [f"{s3.url}/new/: no log files are there."]
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET_KEY + "-old")
    with pytest.raises(InputError, match="Check the credentials") as wrong:
        folder.ingest(f"{s3.url}/logs/1.csv")
    assert SECRET_KEY not in str(wrong.value)
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(InputError, match="AWS_ACCESS_KEY_ID"):
        folder.ingest(f"{s3.url}/logs")


def test_the_parts_of_a_shelf_log_may_lie_in_a_bucket_and_on_disk(s3, folder):
    sales = s3.put("a/2026-03-02.csv", "store,product,units\n1,a,3\n")
    stock = folder.write("store,period,product,in_stock\n1,2026-03-02,a,1\n1,2026-03-02,b,1\n")
    counts = cc.read_counts(None, settings={"input.sales": sales, "input.stock": stock})
    assert table(counts) == {"a b > a": 3}


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("s3://key:hunter2@bucket/logs", "login or a signature"),
        ("s3://key:hunter2/x+y@bucket/logs", "login or a signature"),
        ("s3://key:hunter2/logs", "one bucket's name"),
        ("gs://hunter2@bucket/logs", "login or a signature"),
        ("abfs://logs/a.csv?sv=2024&sig=hunter2", "login or a signature"),
        ("postgresql://me:hunter2@127.0.0.1/db", "input.postgres"),
        ("ftp://127.0.0.1/hunter2.csv", "s3://, gs:// or abfs://"),
        ("s3://bucket/logs", "extra `s3`"),
        ("gs://bucket/logs", "extra `gcs`"),
        ("abfss://logs@shop.dfs.core.windows.net/2026-03-0?", "extra `azure`"),
    ],
)
def test_an_address_that_cannot_serve_is_refused_and_not_quoted(address, advice, monkeypatch):
    monkeypatch.setattr(addresses, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=advice) as refusal:
        Address.parse(address, "A log")
    assert "hunter2" not in str(refusal.value)


def test_a_library_s_message_loses_its_credentials(monkeypatch):
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT_KEY", "hunter2")
    message = 'bad key hunter2 at "https://me:pw@127.0.0.1/a.csv?sv=1&sig=abc" today'
    hidden = 'bad key *** at "https://***@127.0.0.1/a.csv" today'
    assert addresses.without_credentials(message) == hidden
