import shutil

import polars as pl
import pytest

import choicechain as cc
from choicechain.pipeline.one_off import fit_to_folder
from choicechain.settings.schema import Settings
from choicechain.versions.version import Version
from tests.chains import trade

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")

HOSTILE = "</script><b>x"
SEGMENTS = {"<i>a</i>": [HOSTILE, "0017", "17", "a &amp; b"], "b": ["tea", "coffee", "cocoa"]}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH; on Debian, apt-get install chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def folder(fitted_folder):
    return fitted_folder(SEGMENTS, always_offered=["tea"])


@pytest.fixture(scope="module")
def opened(browser, folder):
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    faults, requests = [], []
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector(".segment[data-drawn]")
    return page, faults, requests


@pytest.fixture
def page(opened, folder):
    """Every test also proves that what it did raised no error and fetched nothing."""
    page, faults, requests = opened
    page.select_option("#segment-picker", label="<i>a</i>")
    yield page
    assert faults == []
    assert {url for url in requests if not url.startswith("data:")} == {
        (folder / "report.html").as_uri()
    }


def texts(page, chart, part):
    return page.locator(f".segment:visible [data-chart={chart}] {part}").all_text_contents()


def test_the_picker_shows_each_products_published_transfers(page, folder):
    table = Version(folder).table("demand_transfer", "<i>a</i>")
    for product in SEGMENTS["<i>a</i>"]:
        page.select_option(".segment:visible .product-picker", label=product)
        rows = table.filter(from_product=product)
        labels, values = texts(page, "transfers", ".ytick"), texts(page, "transfers", ".annotation")
        shown = {
            label: float(value.rstrip("%")) for label, value in zip(labels, values, strict=True)
        }
        names = rows["to_product"].replace("__none__", "No purchase")
        assert shown == pytest.approx(
            dict(zip(names, 100 * rows["probability"], strict=True)), abs=0.51
        )
        retained = f"{rows['share_retained'][0]:.0%} of its buyers buy something else"
        assert retained in page.inner_text(".segment:visible .answer")


def test_names_with_markup_appear_as_text(page):
    page.select_option(".segment:visible .product-picker", label=HOSTILE)
    assert page.inner_text(".segment:visible .answer").startswith(f"“{HOSTILE}”")
    assert page.inner_text(".segment:visible h2").startswith("<i>a</i>")
    for chart in ("heatMap", "firstChoices", "absences"):
        assert sorted(texts(page, chart, ".ytick")) == sorted(SEGMENTS["<i>a</i>"])
    assert page.locator("b:text-is('x'), i:text-is('a')").count() == 0


def test_a_product_that_was_never_missing_is_marked_as_unknown(page):
    assert "?" not in "".join(texts(page, "heatMap", ".heatmap-label"))
    page.select_option("#segment-picker", label="b")
    page.select_option(".segment:visible .product-picker", label="tea")
    assert "cannot tell where its buyers would go" in page.inner_text(".segment:visible .answer")
    assert "".join(texts(page, "heatMap", ".heatmap-label")).count("?") == 3


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.querySelector('.main-svg').clientWidth < 360")
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360
    page.set_viewport_size({"width": 1200, "height": 900})


def test_a_fit_by_store_shows_what_stock_outs_cost(browser, tmp_path):
    log = trade().shelf_log(hourly=True).with_columns(pl.col("store").replace("store-1", HOSTILE))
    log.write_parquet(tmp_path / "log.parquet")
    fit_to_folder([str(tmp_path / "log.parquet")], tmp_path / "out", Settings(), None)
    page, faults = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error.message))
    page.goto((tmp_path / "out/report.html").as_uri())
    page.wait_for_selector(".segment[data-drawn]")

    rows = cc.lost_sales(tmp_path / "out", "store").rows
    assert sorted(texts(page, "costByStore", ".ytick")) == sorted(rows["store"])
    shown = [
        float(text.rstrip(" ?").replace(",", ""))
        for text in texts(page, "costByStore", ".annotation")
    ]
    assert shown == pytest.approx(rows["lost_revenue"].to_list(), abs=0.51)
    assert page.locator("[data-chart=lostByHour] .point").count() == 12
    assert page.locator("[data-chart=retained] .scatterlayer .point").count() == 4
    page.select_option(".demand-picker", label="b")
    sold = page.evaluate("() => document.querySelector('[data-chart=demand]').data[0].y")
    assert (sold, faults) == (trade().sold[..., 1].sum(axis=(0, 2)).tolist(), [])
