from choicechain.pipeline.driver import run_night
from tests.shops import write_log


def test_a_side_file_that_changes_or_appears_publishes_a_new_version(tmp_path):
    names, logs = tmp_path / "names.csv", [write_log(tmp_path / "log.csv")]

    def version():
        return run_night(tmp_path / "w", logs, "solver.method=mnl", f"report.names={names}").version

    assert version() == 1
    names.write_text("product,name\na,Apricot jam\n")
    assert (version(), version()) == (2, 2)
    names.write_text("product,name\na,Almond paste\n")
    assert version() == 3
    assert "Almond paste" in (tmp_path / "w/published/v000003/report.html").read_text()
