"""The page, in a real browser, on a server that these tests start."""

import ast
import http.client
import importlib
import io
import os
import re
import shlex
import socket
from urllib.parse import urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

import browsing
from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError
from mortlab.pipelines.explore.basis_controls import BASE_TABLES
from support import ROOT, csv_of, run

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
expect.set_options(timeout=30_000)
# What every front makes its controls or flags from.
OF_TYPED_REQUESTS = {
    "core.parsing": {"parse_rate"},
    "core.requests": {"NameOnly", "rows_of"},
    "valuation.pension_terms": {"PensionTerms"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, denmark):
    folder = tmp_path_factory.mktemp("explore")
    lives = denmark.sel(age=slice(55, 89), year=slice(1990, None))
    data.save(lives.assign_attrs(population="<b id=bold>Here</b>"), folder / "lives.csv")
    result = pipelines.refresh(lives, paths=0)
    data.save(result.initial, folder / "own" / "defaults.nc")
    data.save(result.base, folder / "own" / "base_table.nc")
    data.save(projector.flat("2%"), folder / "flat.nc")
    data.save(projector.flat("3%"), folder / "sent.csv")
    return folder


@pytest.fixture(scope="module")
def address(folder):
    with browsing.served("own", "--basis", "flat.nc", cwd=folder) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    if not browsing.chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH, or MORTLAB_CHROMIUM")
    with browsing.browser() as browser:
        yield browser


@pytest.fixture
def page(browser, address, folder, monkeypatch):
    monkeypatch.chdir(folder)
    page = browsing.opened(browser, address)
    yield page
    assert page.locator(".shiny-output-error, #shiny-disconnected-overlay").count() == 0
    page.close()


def enter(page, **texts):
    for control, text in texts.items():
        page.fill(f"#{control}", text)
        page.press(f"#{control}", "Tab")


def send(page, control, value):
    """What no control would send."""
    page.evaluate("([control, value]) => Shiny.setInputValue(control, value)", [control, value])


def table(page, selector):
    rows = [row.locator("th, td").all_inner_texts() for row in page.locator(f"{selector} tr").all()]
    return pd.DataFrame(rows[1:], columns=rows[0])


def code(page, view):
    """The results of a view's Python, and the words of its commands."""
    results = {}
    exec(page.text_content(f"#{view}_code .python"), results)
    return results, [shlex.split(line)[1:] for line in page.text_content(f"#{view}_code .commands").splitlines()]


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return pd.read_excel(io.BytesIO(download.value.path().read_bytes()), None, header=2, engine="calamine")


def check_reproduced(page, last_word):
    """The commands and the Python give the page's figures, once these hold the last change."""
    expect(page.locator("#bases_code .commands")).to_contain_text(last_word)
    results, commands = code(page, "bases")
    printed = [csv_of(*words) for words in commands if words[0] == "value"]
    for measure, form in (("annuity", "{:.3f}"), ("expectation", "{:.2f}")):
        shown = table(page, f"table.{measure}")
        for side, own in zip("AB", printed, strict=True):
            for values in (own, results[f"values_{side.lower()}"].to_dataframe()):
                assert shown[side].tolist() == values[measure].map(form.format).tolist()
                if f"{side}'s interval" in shown:
                    low, high = (values[f"{measure}_{end}"].map(form.format) for end in ("lower", "upper"))
                    assert shown[f"{side}'s interval"].tolist() == (low + " to " + high).tolist()
        assert shown["B less A"].astype(float).tolist() == pytest.approx(
            printed[1][measure] - printed[0][measure], abs=0.0051
        )
    return printed


def test_every_setting_reaches_the_figures_the_commands_and_the_workbook(page):
    page.select_option("#sex", "female")
    page.select_option("#a_smoothing", "8")
    page.select_option("#a_base_table", "PCxA00")
    page.select_option("#b_projection", label="own/defaults.nc".replace("/", os.sep))
    page.select_option("#b_base_table", label="own/base_table.nc".replace("/", os.sep))
    enter(page, a_long_term="2", a_addition="0.5", a_period_cohort="25", b_period_age_period="12", ages="60,70")
    enter(page, b_base_date="2011-07-01", date="2025-07-01", a_interest="3.25")
    printed = check_reproduced(page, "3.25%")
    initial = projector.default_rates("CMI_2022", "female", smoothing=8)
    projection = projector.converge(initial, 0.02, initial_addition=0.005, period_cohort=25)
    basis = {"ages": [60, 70], "date": "2025-07-01", "interest": 0.0325}
    assert printed[0]["annuity"].tolist() == pytest.approx(
        valuation.annuity(projection, data.base_table("PCFA00"), **basis).values
    )
    expect(page.locator("#notes")).to_contain_text("01/07/2011")
    expect(page.locator("#a_base_date")).to_be_hidden()
    expect(page.locator("#map_a img")).to_have_attribute("alt", re.compile("2%"))
    sheets = downloaded(page, "#bases_workbook")
    assert sheets["A values"]["annuity_lower"].tolist() == pytest.approx(printed[0]["annuity_lower"])
    assert {"B less A values", "B less A projection", "A projection, Improvements", "Reproduce"} <= set(sheets)


def test_names_and_files_are_bases_too(page, folder):
    page.select_option("#a_projection", label="By name")
    page.select_option("#b_projection", label="flat.nc")
    expect(page.locator("#a_long_term")).to_be_hidden()
    check_reproduced(page, "flat.nc")
    expect(page.locator("#notes")).to_contain_text("no calibrated constants")
    page.get_by_text("Add your own files").click()
    page.set_input_files("#projection_file", folder / "sent.csv")
    page.select_option("#b_projection", label="sent.csv")
    page.locator("#basis_b").get_by_text("Forecast error").click()
    enter(page, b_error="0.02,0.01", b_last_data_year="2020")
    assert "annuity_lower" in check_reproduced(page, "--last-data-year 2020")[1]


def test_the_terms_are_valued_and_said_and_redraw_no_chart(page):
    page.evaluate("document.querySelectorAll('img.chart').forEach(chart => chart.dataset.first = 'yes')")
    charts = page.locator("img.chart[data-first]").count()
    expect(page.locator("#b_frequency")).to_be_hidden()
    page.locator("#basis_b").get_by_text("Pension's terms").click()
    page.check("#b_arrears")
    enter(page, ages="65", b_frequency="12", b_vesting_age="67", b_interest="4")
    check_reproduced(page, "--interest 4%")
    said = re.compile("A: yearly in advance at 5%. B: monthly in arrears at 4%.*from age 67")
    expect(page.locator("table.annuity caption")).to_have_text(said)
    assert page.locator("img.chart[data-first]").count() == charts > 0


def test_bad_input_shows_its_message_and_keeps_the_rest(page):
    before = table(page, "table.annuity")
    enter(page, a_period_cohort="99")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("Basis A: .*50"))
    expect(page.locator("#map_a img")).to_have_count(0)
    assert table(page, "table.annuity").equals(before[["Age", "B", "B's interval"]])
    enter(page, a_period_cohort="")
    expect(page.get_by_role("alert")).to_have_count(0)
    assert table(page, "table.annuity").equals(before)


def test_an_upload_is_read_fitted_and_refreshed(page, folder):
    page.get_by_role("tab", name="Your data").click()
    page.set_input_files("#data_files", {"name": "bad.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2"})
    expect(page.get_by_role("alert")).to_contain_text(re.compile(r"^bad\.csv"))
    page.set_input_files("#data_files", folder / "lives.csv")
    expect(page.locator("#check_view")).to_contain_text("<b id=bold>Here</b>")
    assert len(downloaded(page, "#check_workbook")["Findings"]) == len(code(page, "check")[0]["findings"])

    page.select_option("#fit_model", "m7")
    page.click("#fit")
    expect(page.locator("#fit_view table")).to_be_visible()
    results, [command] = code(page, "fit")
    [deviance] = table(page, "#fit_view table")["deviance"]
    assert deviance == f"{results['fit'].deviance:,.2f}"
    assert deviance in run(*command).stdout
    assert downloaded(page, "#fit_workbook")["Diagnostics"]["deviance"][0] == pytest.approx(results["fit"].deviance)
    enter(page, fit_ages="60-80")
    expect(page.locator("#fit_view table")).to_have_count(0)

    enter(page, refresh_last_year="2011")
    page.click("#refresh")
    expect(page.locator(".shiny-progress-notification")).to_be_visible()
    expect(page.locator("#refresh_view img")).to_have_count(2)
    [earlier] = code(page, "refresh")[1]
    assert "Initial rates" in downloaded(page, "#refresh_workbook")
    # The same call on other data is another basis.
    page.select_option("#read_age_definition", "nearest")
    expect(page.locator("#refresh_view img")).to_have_count(0)
    page.click("#refresh")
    expect(page.locator("#refresh_code")).to_contain_text("nearest")
    [later] = code(page, "refresh")[1]
    assert [run(*command, "--paths", 0).exit_code for command in (earlier, later)] == [0, 0]
    first, second = earlier[-1], later[-1]
    page.get_by_role("tab", name="Compare two bases").click()
    enter(page, ages="65")
    page.select_option("#b_projection", first)
    page.select_option("#a_projection", second)
    check_reproduced(page, f"--defaults {second}")
    assert page.locator("#bold").count() == 0


def test_no_path_or_formula_from_the_browser_is_used(page, folder):
    for control in ("a_projection", "b_base_table"):
        send(page, control, str(folder / "flat.nc"))
    expect(page.get_by_role("alert")).to_have_text([re.compile("from its list")] * 2)
    send(page, "a_projection", "name")
    send(page, "a_name", "flat.nc")
    expect(page.get_by_role("alert").first).to_contain_text("not a known projection")
    page.get_by_role("tab", name="Your data").click()
    send(page, "fit_model", "C(age) + C(year)")
    page.click("#fit")
    expect(page.locator("#fit_view")).to_contain_text("Choose the model from its list")
    send(page, "data_files", [{"name": "lives.csv", "datapath": str(folder / "lives.csv")}])
    expect(page.locator("#check_view")).to_contain_text("did not arrive by upload")


def test_it_is_labelled_works_by_keyboard_and_loads_nothing_from_elsewhere(page, address):
    unlabelled = "all => all.filter(e => !e.labels.length && !e.ariaLabel).map(e => e.outerHTML)"
    assert page.eval_on_selector_all("input, select", unlabelled) == []
    assert all(page.eval_on_selector_all("img", "all => all.map(e => e.alt)"))
    assert page.evaluate("document.documentElement.scrollWidth") <= browsing.LAPTOP["width"]
    page.focus("#a_projection")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#notes")).to_contain_text("CMI_2022_M [1.75%]")
    loaded = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert loaded
    assert all(name.startswith(address) for name in loaded)


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("GET", {}, 200),
        ("GET", {"Host": "elsewhere.invalid"}, 403),
        ("GET", {"Origin": "http://elsewhere.invalid"}, 403),
        ("POST", {}, 403),
        ("POST", {"Origin": "own", "Content-Length": str(2**30)}, 413),
        ("SOCKET", {"Origin": "own"}, 101),
        ("SOCKET", {"Origin": "http://elsewhere.invalid"}, 403),
        ("SOCKET", {}, 403),
    ],
)
def test_other_hosts_and_origins_are_refused(address, method, headers, status):
    assert urlsplit(address).hostname == "127.0.0.1"
    headers, path = {name: address if value == "own" else value for name, value in headers.items()}, "/"
    if method == "SOCKET":
        headers |= {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
        method, path, headers["Sec-WebSocket-Key"] = "GET", "/websocket/", "a" * 22 + "=="
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request(method, path, headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_a_port_in_use_and_a_missing_extra_are_explained(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot be used" in run("explore", "--port", taken.getsockname()[1]).stderr
    monkeypatch.setattr("mortlab.pipelines.cli.commands.explore_command.find_spec", lambda name: None)
    assert 'pip install ".[explore]"' in run("explore").stderr


@pytest.mark.parametrize("name", BASE_TABLES)
def test_each_base_table_on_offer_has_both_sexes(name):
    assert [data.base_table(name, sex=sex).sex.item() for sex in ("male", "female")] == ["male", "female"]


def test_the_page_uses_public_names_alone():
    used = set()
    for path in (ROOT / "pipelines/explore").glob("*.py"):
        text = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.level > 1:
                names = {alias.name for alias in node.names}
                assert node.level == 3
                assert node.module in (None, "core") or names <= OF_TYPED_REQUESTS.get(node.module, set())
                used |= {("core", name) for name in names if node.module == "core"}
        used |= set(re.findall(r'"(data|pipelines|projector|valuation)\.(\w+)[".]', text))
        used |= set(re.findall(r"\b(plots|pipelines|projector)\.(\w+)", text))
    assert len(used) > 20
    assert [pair for pair in used if pair[1] not in importlib.import_module(f"mortlab.{pair[0]}").__all__] == []


def test_a_difference_is_the_second_less_the_first_and_drops_bounds():
    basis = {"base": data.base_table("S1PMA"), "ages": [65], "date": "2023-01-01"}
    low, high = (pipelines.value_intervals(pipelines.project(f"CMI_2022_M [{r}%]"), **basis) for r in (1, 2))
    change = pipelines.difference(low, high)
    assert change.annuity_relative_change.item() == pytest.approx(high.annuity.item() / low.annuity.item() - 1)
    assert len(change.data_vars) == 4
    with pytest.raises(InputError, match="two projections, or"):
        pipelines.difference(low, projector.flat("1%"))
