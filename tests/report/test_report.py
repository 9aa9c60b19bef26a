import os
import shutil

import matplotlib.figure
import numpy as np
import openpyxl
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

import symclaims as sc
from tests.support import declared, simulated_panel

HOSTILE = '=1+1 <script>document.title="run"</script> $x^$'


@pytest.fixture(scope="module")
def study():
    frame = simulated_panel.simulate().replace({"area": {"town": HOSTILE}})
    portfolio = sc.Portfolio.from_frame(frame, policy="policy", amount="cost")
    portfolio.name, rate = HOSTILE, sp.Symbol("<img src=x>", positive=True)
    law = sc.Law.from_density(HOSTILE, declared.x, declared.x ** (declared.a - 1) * sp.exp(-rate * declared.x))
    return {"portfolio": portfolio, "laws": [law, "poisson", "erlang2"], "factors": "area", "scale": "kenya"}


def test_the_page_in_a_browser(study, tmp_path):
    if not (
        browser_path := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    ):
        assert not os.environ.get("REQUIRE_TOOLS"), "Chromium is missing"
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    chosen, requests = sc.write_report(path=tmp_path / "study.html", **study), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "study.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        assert page.inner_text("h1").endswith(HOSTILE) and page.locator("script").count() == 0
        drawn = page.evaluate("[...document.images].filter(image => image.naturalWidth).length")
        assert drawn == page.locator("figure").count() >= 10
        assert page.locator("mfrac").first.bounding_box()["height"] > 25 and "\\" not in page.inner_text("#derivation")
        assert (
            f"{sc.premium_table(chosen).loc[3, 2]:.1f}" in page.locator("table", has_text="5 claims").first.inner_text()
        )
        for width, media in ((1400, "screen"), (360, "screen"), (680, "print")):
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media=media)
            assert media == "print" or page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.pdf().startswith(b"%PDF") and not page.locator("nav").is_visible()


def test_the_workbook_has_real_numbers_and_no_formula(study, tmp_path):
    chosen = sc.write_report(path=tmp_path / "study.xlsx", **study)
    book = openpyxl.load_workbook(tmp_path / "study.xlsx")
    cells = [cell for page in book for row in page.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"] and HOSTILE in [cell.value for cell in cells]
    first = next(row for row in book["Premiums"].iter_rows(values_only=True) if row[0] == 1)
    assert_allclose(first[1:7], sc.premium_table(chosen).loc[1])


def sheet(book, name):
    return [row for row in book[name].iter_rows(values_only=True) if row and row[0]]


@pytest.mark.parametrize("own_sizes", [False, True])
def test_the_headline_agrees_with_the_prices(own_sizes, tmp_path):
    frame = simulated_panel.simulate().head(1500)
    portfolio = sc.Portfolio.from_frame(frame, policy="policy", amount="cost")
    mean = frame["cost"].sum() / frame["claims"].sum()
    sizes = sc.Severity(sc.laws.gamma(3, 2 * mean)) if own_sizes else None
    fit = sc.write_report(portfolio, tmp_path / "study.xlsx", ["gamma"], severity=sizes)
    prices, book = sc.price(fit, severity=sizes, level=None), openpyxl.load_workbook(tmp_path / "study.xlsx")
    opening = sheet(book, "What to charge")
    rows, words = {row[0]: row for row in opening}, " ".join(row[0] for row in opening)
    claimed = prices[prices["claims"] == 1]
    assert rows["1 claim"][3] == pytest.approx(100 * claimed["premium"].sum() / (mean * claimed["a_priori"].sum()))
    assert rows["all"][4] == pytest.approx(prices["premium"].sum())
    assert words.count(f"{prices['premium'].sum():,.0f}") == 2 and prices.attrs["note"] in words
    assert ("before the size of that claim" in words) == own_sizes and "Claim sizes" in book.sheetnames
    assert sheet(book, "Next year's total")[-1][1] > prices["premium"].sum()


def test_dispersion_and_persistence_reach_the_report(tmp_path):
    portfolio = sc.Portfolio.from_frame(simulated_panel.simulate().head(2500), policy="policy")
    options = {"dispersion": "area", "persistence": 0.9}
    fit = sc.write_report(
        portfolio, tmp_path / "study.xlsx", ["gamma"], "area", scale="brazil", severity=900, **options
    )
    book, table = openpyxl.load_workbook(tmp_path / "study.xlsx"), sc.premium_table(fit, [1, 3])
    rows = {row[0]: row for row in sheet(book, "Premiums")}
    assert rows["class city, 3 years, claims 2 years ago"][2] == pytest.approx(table.loc[("city", 3, 2), 1])
    first = table.xs(1, level="years")[1]
    assert any(f"{first.min():.1f}% to {first.max():.1f}%" in row[0] for row in sheet(book, "What to charge"))
    assert {"Dispersion and persistence", "Checks", "Scale"} <= set(book.sheetnames)


def test_a_failed_report_leaves_the_old_file(tmp_path):
    (tmp_path / "study.html").write_text("old")
    with pytest.raises(sc.SymclaimsError):
        sc.write_report("zaire_1974", tmp_path / "study.html", ["goncharov"])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("study.html", "old")]


def test_plots_draw_the_right_numbers_on_the_given_axes():
    def axes():
        return matplotlib.figure.Figure().subplots()

    found, ax = sc.fit("gamma", "zaire_1974"), axes()
    alpha, beta = found.params.values()
    assert sc.plots.counts(found, ax=ax) is ax and ax.get_yscale() == "log"
    assert_allclose(ax.lines[0].get_ydata(), 4000 * stats.nbinom.pmf(range(6), alpha, beta / (1 + beta)))
    assert sc.plots.rootogram(found, ax=axes()).containers[0][1].get_height() == pytest.approx(
        np.sqrt(232) - np.sqrt(4000 * found.model.pmf(1))
    )
    x, y = sc.plots.densities(found, [(1, 2)], axes()).lines[1].get_data()
    assert_allclose(y, stats.gamma.pdf(x, alpha + 1, scale=1 / (beta + 2)), rtol=1e-8)
    assert len(sc.plots.premium_paths(found, [1, 2], [0, 1], ax=axes()).collections) == 2
    assert sc.plots.gradient_function(sc.fit("npmle", "zaire_1974"), axes()).lines[
        1
    ].get_ydata().max() == pytest.approx(0, abs=1e-6)
