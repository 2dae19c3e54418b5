"""`init` with logs: what it sets, and what it leaves to the user."""

import tomllib

HEADER = "Date,Store ID,SKU,Qty Sold,On Hand\n"


def test_init_sets_what_the_logs_show_and_its_config_reads_them(command, folder):
    folder.write(HEADER + "13/03/2026,A,tea,4,9\n13/03/2026,A,coffee,1,2\n", "logs/a.csv")
    folder.write(HEADER + "12/03/2026,A,tea,5,13\n12/03/2026,A,coffee,1,3\n", "logs/b.csv")
    result = command("init", "logs")
    assert "the shelf layout, 4 rows from 2026-03-12 to 2026-03-13" in result.out
    assert (result.code, "Could not tell" in result.out) == (0, False)
    given = tomllib.loads((folder.root / "choicechain.toml").read_text())["input"]
    assert (given["layout"], given["date_order"]) == ("shelf", "dmy")
    assert given["columns"]["units"] == "Qty Sold"
    counted = command("counts", "logs", "-c", "choicechain.toml")
    assert (counted.err, counted.out.splitlines()[-1]) == ("", "all,coffee|tea,tea,9,true")


def test_init_lists_what_it_cannot_tell_and_sets_none_of_it(command, folder):
    header = 'Date,SKU,Sold,Current Stock,"Closing\nStock"\n'
    log = folder.write(header + "2026-03-02,tea,4,9,5\n")
    assert command("init", log, "-o", "my.toml").code == 0
    text = (folder.root / "my.toml").read_text()
    assert "input.columns.in_stock" in text.partition("Could not tell")[2].partition("[input]")[0]
    assert tomllib.loads(text)["input"] == {"paths": [log], "columns": {}}


def test_init_writes_only_where_its_flag_says(command, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "-o my.toml" in command("init", "my.toml").err
    assert (command("init", "my.conf").code, command("init", "-o", "empty").code) == (2, 0)
    assert list(tmp_path.rglob("*.*")) == [tmp_path / "empty/choicechain.toml"]
