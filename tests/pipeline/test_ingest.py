from choicechain.pipeline.driver import run_night
from tests.shops import write_log


def test_files_refused_alike_make_one_problem_and_are_announced_once(tmp_path):
    write_log(tmp_path / "drop/good.csv")
    for name in ("bad1.csv", "bad2.csv"):
        (tmp_path / "drop" / name).write_text("offered,notes\na|b,a\n")
    first, second = (
        run_night(tmp_path / "w", [str(tmp_path / "drop")], "solver.method=mnl") for _ in range(2)
    )
    assert [" and 1 more: " in problem for problem in first.problems] == [True]
    assert (first.outcome, second.outcome) == ("held", "up_to_date")
