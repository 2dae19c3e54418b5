import re
import tomllib
from pathlib import Path

import yaml

import choicechain as cc
from choicechain.modelling.tables import TABLES
from choicechain.settings.loading import load_settings
from tools.reference import generated_files

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def test_the_generated_pages_are_up_to_date():
    stale = [path.name for path, text in generated_files().items() if path.read_text() != text]
    assert stale == [], "run `make docs`"


def test_every_link_between_pages_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), flags=re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_dbt_sources_name_each_view_and_its_columns():
    [source] = yaml.safe_load((ROOT / "infra/dbt-sources.yml").read_text())["sources"]
    columns = {each["name"]: [c["name"] for c in each["columns"]] for each in source["tables"]}
    assert all(columns[f"current_{name}"] == table.schema.names() for name, table in TABLES.items())


def test_the_deployment_has_no_default_password_and_no_open_port():
    services = yaml.safe_load((ROOT / "infra/compose.yaml").read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", ())]
    variables = [pair for service in services for pair in service["environment"].items()]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert [":?" in value for name, value in variables if "PASSWORD" in name] == [True, True]
    assert load_settings(ROOT / "infra/choicechain.toml").feed.gates == ("feed_fresh",)


def test_the_package_states_one_version():
    assert (
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == cc.__version__
    )


def test_every_file_and_benchmark_that_a_page_names_exists():
    folders = "choicechain|flows|tasks|sql|tests|tools|benchmarks|infra|configs"
    missing = []
    for page in PAGES:
        text = page.read_text()
        paths = re.findall(rf"`((?:{folders})/[\w./*-]*)`", text)
        modules = re.findall(r"python -m ((?:benchmarks|tools)\.[a-z_]+)", text)
        paths += [module.replace(".", "/") + ".py" for module in modules]
        missing += [(page.name, path) for path in paths if not any(ROOT.glob(path))]
    assert missing == []


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    assert [page.name for page in pages if f"(docs/{page.name})" not in readme.read_text()] == []
