import itertools
import random
import socket
import threading
from contextlib import suppress
from datetime import date, timedelta

import duckdb
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import choicechain as cc
from choicechain.readers.query_text import with_days
from choicechain.settings.loading import load_settings
from choicechain.support.errors import InputError, MachineError
from choicechain.warehouse.ledger.withdrawal import mark_files
from choicechain.warehouse.load.ingest import ingest
from tests.logs import settings, table

COLUMNS = "select offered, chosen, visited_at from visits"
NEW_DAYS = f"{COLUMNS} where visited_at >= $first_day and visited_at < $last_day + 1"


class Shop:
    def __init__(self, folder, postgres):
        self.folder, self.postgres = folder, postgres
        self.run(
            "create table visits (visit_id serial, offered text[] default '{a,b}', chosen text, "
            "visited_at timestamptz, updated_at timestamptz)"
        )

    def run(self, statement, *values):
        with psycopg.connect(self.postgres, options="-c timezone=UTC") as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None

    def sell(self, chosen, *days, hour=12, on=None):
        times = [f"{march(day)} {hour}:30" for day in days]
        self.run(
            "insert into visits (chosen, visited_at, updated_at) "
            "select %s, at, coalesce(%s, at) from unnest(%s::timestamptz[]) as at",
            *(chosen, on and march(on), times),
        )

    def load(self, queries=NEW_DAYS, as_of=None, **values):
        values = {"postgres": self.postgres, "queries": queries, "reread_days": 1, **values}
        return ingest(self.folder.workspace, [], settings(**values), as_of and march(as_of))

    def counted(self):
        return {key.removeprefix("a b > "): visits for key, visits in self.folder.loaded().items()}

    def truth(self):
        return dict(self.run("select chosen, count(*) from visits group by 1"))


def march(day):
    return date(2026, 2, 28) + timedelta(day)


@pytest.fixture
def shop(folder, postgres):
    return Shop(folder, postgres)


@pytest.mark.parametrize("query", [NEW_DAYS, NEW_DAYS.replace("select", "select visit_id,")])
def test_night_after_night_the_counts_are_the_database_s_with_or_without_a_key(shop, query):
    chance = random.Random(0)
    shop.sell("a", 1, 1, 2, 3, 4)
    for day in range(5, 9):
        shop.sell("a", day, day)
        shop.sell("b", day - chance.randrange(3), day)  # Late, by up to reread_days.
        recent = "select visit_id from visits where visited_at >= %s order by visit_id limit 1"
        shop.run(f"update visits set chosen = 'b' where visit_id = ({recent})", march(day - 2))
        shop.run(f"delete from visits where visit_id = ({recent})", march(day - 1))
        report = shop.load(query)
        assert (shop.counted(), report.warnings) == (shop.truth(), [])
    since = shop.run("select count(*) from visits where visited_at >= %s", march(5))
    assert [(report.files[0].rows_read,)] == since
    shop.load(query)
    assert shop.load(query).summary == "no new rows; 1 file unchanged"
    assert shop.counted() == shop.truth()
    with duckdb.connect(shop.folder.workspace.database) as database:
        copies = database.sql("select count(distinct load_id) from visit_groups group by day")
        assert max(copies.fetchall()) == (2,)


@pytest.mark.parametrize(
    "query",
    [COLUMNS, "select offered, chosen, count(*) as visits from visits group by 1, 2; -- sums"],
)
def test_a_query_that_returns_everything_each_time_counts_it_once(shop, query):
    for day in (1, 2, 3):
        shop.sell("a", day, 1)
        shop.load(query)
        assert shop.counted() == shop.truth()


def test_rows_that_the_database_has_dropped_with_age_stay(shop):
    shop.sell("a", 1, 2, 3, hour=8)
    shop.sell("b", 1, 2, 3, hour=20)
    shop.load(COLUMNS)
    shop.sell("a", 3, 4)
    shop.run("delete from visits where visited_at < '2026-03-02 12:00'")
    shop.load(COLUMNS)
    assert shop.counted() == {"a": 5, "b": 3}


def test_a_query_of_the_last_hours_is_pointed_out_and_one_of_whole_days_is_not(shop):
    shop.sell("a", 1)
    since = "now() - interval '2400000 hours'"
    [warning] = shop.load(f"{COLUMNS} where visited_at >= {since}").warnings
    assert "its first day comes in part" in warning
    shop.sell("a", 2)
    assert shop.load(f"{COLUMNS} where visited_at >= ({since})::date").warnings == []


def test_a_table_that_holds_only_new_rows_is_pointed_out(shop):
    shop.sell("a", *[1] * 20)
    shop.load()
    shop.run("truncate visits")
    shop.sell("b", 1, 2)
    [warning] = shop.load().warnings
    assert "1 row for 2026-03-01, which replace the 20" in warning


@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 20), ("America/Lima", 2)])
def test_a_filter_in_another_time_zone_loses_and_doubles_nothing(shop, zone, hour):
    query = f"{COLUMNS} where (visited_at at time zone 'UTC')::date >= $first_day"
    for days in ((1, 2, 3, 4), (5,), (6,)):
        shop.sell("a", *days)
        shop.sell("b", *days, hour=hour)
        assert shop.load(query, timezone=zone).warnings == []
    assert shop.counted() == shop.truth()


@pytest.mark.parametrize("key", ["visit_id, updated_at, ", ""])
def test_a_late_row_of_an_old_day_joins_it_by_its_key_or_is_left_out_aloud(shop, key):
    query = f"select {key}offered, chosen, visited_at from visits where updated_at >= $first_day"
    shop.sell("a", 1, 1, 8)
    shop.load(query)
    shop.sell("b", 1, on=9)
    warnings = shop.load(query).warnings
    shop.sell("a", 9)
    shop.load(query)
    assert shop.counted() == ({"a": 4, "b": 1} if key else {"a": 4})
    assert ["of 2026-03-01 were left out" in text for text in warnings] == [True] * (not key)
    shop.load(query, reread_days=10**9)
    assert shop.counted() == shop.truth()


def test_neither_a_mistyped_year_nor_an_earlier_as_of_hides_days(shop):
    query = f"{COLUMNS} where visited_at >= $first_day"
    shop.sell("a", 1, 5, 36_500)
    shop.load(query)
    shop.sell("b", 6)
    shop.load(query)
    assert shop.counted() == shop.truth()
    shop.sell("b", 2)
    shop.load(query, as_of=3)
    assert shop.counted() == shop.truth()


def test_a_changed_query_reads_all_days_again_and_a_renamed_one_is_refused(shop):
    shop.sell("a", 1, 2, 9)
    shop.sell("b", 1, 9)
    shop.load({"web": NEW_DAYS})
    changed = f"{NEW_DAYS} and chosen = 'a'"
    shop.load({"web": changed})
    assert shop.counted() == {"a": 3}
    with pytest.raises(InputError, match="query:site was loaded before as query:web"):
        shop.load({"site": changed})


def test_withdrawing_an_answer_brings_back_the_one_before(shop):
    shop.sell("a", *range(1, 6))
    for day in (6, 7, 8):
        shop.sell("a", day)
        shop.load()
    shop.run("update visits set chosen = 'b'")
    shop.load()
    assert shop.counted() == {"a": 6, "b": 2}
    mark_files(shop.folder.workspace, ["query:1"], "withdrawn", settings().input)
    assert shop.counted() == {"a": 8}


def test_values_keep_their_meaning_whatever_the_session_and_the_files_settings(postgres):
    query = """
        select array['tea, "green"', 'thé|100%', '17', E'a\\\\b'] as offered, chosen,
            1200.000 as visits, 1.125::float4 as weight,
            timestamptz '2026-03-02 23:30Z' as visited_at
        from unnest(array[17.00, 'NaN', null]) as chosen where $last_day = date '2026-03-03'"""
    given = {
        "input.postgres": make_conninfo(postgres, options="-c datestyle=SQL,MDY"),
        "input.queries": query,
        "input.timezone": "Europe/Paris",
        "input.encoding": "cp1250",
        "input.decimal_mark": ",",
    }
    log = cc.read_log(None, as_of="2026-03-03", settings=given)
    offered = ["17", "a\\b", 'tea, "green"', "thé|100%"]
    assert log.first_day == march(3)
    assert log.counts.select("offered", "chosen", "visits").rows() == [
        (offered, "17", 1200),
        (offered, "__none__", 2400),
    ]
    assert log.pooled()["weight"].to_list() == [1.125, 1.125]


def test_sales_and_stock_come_from_queries_named_so(postgres):
    rows = 'select day as "Date", sku as "SKU", qty as "Qty" from (values {}) as t(day, sku, qty)'
    queries = {
        "sales": rows.format("(date '2026-03-02', 'a', 3)"),
        "stock": rows.format("(date '2026-03-02', 'a', 5), ('2026-03-02', 'b', 2)"),
    }
    counts = cc.read_counts([], settings={"input.postgres": postgres, "input.queries": queries})
    assert table(counts) == {"a b > a": 3}


def test_a_query_that_cannot_serve_says_why_and_changes_nothing(shop):
    with pytest.raises(InputError, match="query:1 returned no rows"):
        shop.load()
    shop.sell("a", 1)
    for query, advice in {
        "select * from vists": 'relation "vists" does not exist',
        f"{COLUMNS} where visited_at > $since": r"uses \$since",
        f"{COLUMNS}; delete from visits": "several statements",
        "select *, nextval('visits_visit_id_seq') from visits": "read-only",
        "select chosen, chosen from visits": "two columns",
        "select chosen from visits": "offered",
    }.items():
        with pytest.raises(InputError, match=advice):
            shop.load(query)
    with pytest.raises(InputError, match=r"Set input\.postgres"):
        shop.load(postgres="")
    assert not shop.folder.workspace.root.exists()
    [warning] = shop.load(f"{COLUMNS} where visited_at between $first_day and $last_day").warnings
    assert "visited_at < $last_day + 1" in warning
    assert shop.load(f"{COLUMNS} where false").warnings == ["query:1 returned no rows. Check it."]
    assert shop.counted() == {"a": 1}


def test_a_connection_lost_at_any_point_loads_nothing(shop):
    shop.sell("a", 1)
    shop.load()
    shop.sell("b", *[2] * 40)
    before, parts = shop.folder.snapshot(), conninfo_to_dict(shop.postgres)
    for allowed in itertools.count(0, 450):
        port = _relay(f"{parts['host']}/.s.PGSQL.{parts['port']}", allowed)
        try:
            shop.load(postgres=make_conninfo(shop.postgres, host="127.0.0.1", port=port))
            break
        except MachineError:
            assert shop.folder.snapshot() == before
    assert allowed > 2000
    assert shop.counted() == {"a": 1, "b": 40}


def _relay(path, allowed):
    """Return a port that leads to the server once, and hangs up after so many of its bytes."""
    listener = socket.create_server(("127.0.0.1", 0))

    def pass_on(source, target, left):
        with suppress(OSError):
            while left and (chunk := source.recv(min(left, 4096))):
                target.sendall(chunk)
                left -= len(chunk)
            target.shutdown(socket.SHUT_RDWR)

    def serve():
        with listener, listener.accept()[0] as client, socket.socket(socket.AF_UNIX) as server:
            server.connect(path)
            threading.Thread(target=pass_on, args=(client, server, 10**9), daemon=True).start()
            pass_on(server, client, allowed)

    threading.Thread(target=serve, daemon=True).start()
    return listener.getsockname()[1]


def test_days_are_put_in_wherever_they_are_not_text():
    text = "select '$first_day; x', $q$ $last_day $q$, a$1 -- $last_day's\n, {}, {}"
    filled = with_days(text.format("$first_day", "'$last_day';"), march(1), march(2))
    assert filled == text.format("'2026-03-01'::date", "'2026-03-02'")


def test_a_query_is_set_whole_in_every_way(tmp_path, monkeypatch):
    query = "select a, b from t where url = 'https://127.0.0.1/?a=1' and c = '1'"
    config = tmp_path / "c.toml"
    for text, name in (("queries = {}", "1"), ("queries = [{}]", "1"), ("queries.web = {}", "web")):
        config.write_text("[input]\n" + text.format(f'"{query}"'))
        assert load_settings(config).input.queries == {name: query}
    for key, value, name in (
        ("input.queries", query, "1"),
        ("input.queries", f'["{query}"]', "1"),
        ("input.queries", f'{{web = "{query}"}}', "web"),
        ("input.queries.web", query, "web"),
    ):
        assert load_settings(None, [f"{key}={value}"]).input.queries == {name: query}
    monkeypatch.setenv("CHOICECHAIN_INPUT__QUERIES", f'["{query}", "{query}"]')
    with pytest.raises(InputError, match="count twice"):
        load_settings()
