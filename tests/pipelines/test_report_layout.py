"""The reports as a reader meets them: in a real browser, on screen and on paper."""

import datetime as dt
import itertools
import re
import shutil
import subprocess
from importlib.metadata import version

import pytest

import browsing
from mortlab import data, pipelines
from mortlab.pipelines.models import MODELS
from mortlab.pipelines.report import plain_words
from mortlab.pipelines.report.page import NOTES
from support import run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")]
REPORTS = ["splines", "later", "fit", "projection"]
# A4 is 210 mm wide, less the margins.
VIEWS = [("screen", 1366), ("screen", 800), ("screen", 375), ("print", round(184 / 25.4 * 96))]
FAULTS = """() => {
    const faults = [], box = part => part.getBoundingClientRect();
    const say = (what, part) => faults.push(`${what}: ${(part.innerText || part.alt || part.tagName).slice(0, 50)}`);
    for (const part of document.querySelectorAll("html, figure, td, th, caption, p, li, h1"))
        if (part.scrollWidth > part.clientWidth + 1) say("overflows", part);
    const parts = [...document.querySelectorAll("table, img, h1, h2, p, ul")];
    parts.forEach((one, k) => {
        const a = box(one);
        if (a.left < 0 || a.right > document.documentElement.clientWidth + 1) say("is off the page", one);
        for (const b of parts.slice(k + 1).map(box))
            if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
                Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1) say("overlaps", one);
    });
    return faults;
}"""


@pytest.fixture(scope="module")
def reports(denmark, tmp_path_factory):
    """Between them they have every section, every step of the bridge, a shock, and a name that cannot be broken."""
    folder = tmp_path_factory.mktemp("reports")
    lives = denmark.sel(age=slice(40, 89)).assign_attrs(source="deaths_and_exposures_" * 6 + ".csv")
    shocked = lives.assign(deaths=lives.deaths * (1 + 0.3 * (lives.year == 2012)))
    pipelines.refresh(lives, last_year=2010, penalties=(100, 100), paths=0).save(folder / "before")
    basis = {"base": data.base_table("S1PxA"), "long_term_rate": "1.25%", "interest": "4%"}
    weighted = data.weighted(shocked, years={2003: 0.5})
    pipelines.refresh(weighted, previous=folder / "before", penalties=(300, 300), paths=20, **basis).save(
        folder / "splines"
    )
    pipelines.refresh(lives, recipe="CMI_2019", last_year=2012).save(folder / "later")
    for name, *command in (
        ("fit", "fit", "lc", "--sex", "male", "--ages", "60-80"),
        ("projection", "project", "CMI_2009_F [1%]"),
    ):
        result = run(*command, "--report", folder / name / "report.html")
        assert result.exit_code == 0, result.stderr
    return {name: folder / name / "report.html" for name in REPORTS}


@pytest.fixture(scope="module")
def opened(reports):
    with browsing.browser() as browser:
        pages = {name: browser.new_page() for name in reports}
        for name, page in pages.items():
            page.goto(reports[name].as_uri())
        yield pages


@pytest.mark.parametrize(("medium", "width"), VIEWS)
@pytest.mark.parametrize("name", REPORTS)
def test_nothing_overflows_or_overlaps(opened, name, medium, width):
    page = opened[name]
    page.emulate_media(media=medium)
    page.set_viewport_size({"width": width, "height": 768})
    assert page.evaluate(FAULTS) == []


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs Poppler's pdftotext")
@pytest.mark.parametrize("name", REPORTS)
def test_each_printed_page_is_numbered_and_dated_and_no_word_is_on_another(opened, reports, name, tmp_path):
    opened[name].emulate_media(media="print")
    opened[name].pdf(path=tmp_path / "report.pdf", prefer_css_page_size=True)
    found = subprocess.run(["pdftotext", "-bbox", tmp_path / "report.pdf", "-"], capture_output=True, check=True)
    pages, day = found.stdout.decode().split("<page ")[1:], dt.date.fromtimestamp(reports[name].stat().st_mtime)
    assert len(pages) > 1
    for number, page in enumerate(pages, 1):
        words = re.findall(r'xMin="(\S+)" yMin="(\S+)" xMax="(\S+)" yMax="(\S+)">(.*)</word>', page)
        text, boxes = " ".join(word[4] for word in words), [[*map(float, word[:4]), word[4]] for word in words]
        assert f"Page {number} of {len(pages)}" in text
        assert f"Run on {day.day} {day:%B %Y} with mortlab {version('mortlab')}" in text
        assert max(box[2] for box in boxes) < (210 - 12) / 25.4 * 72
        overprinted = [
            (a[4], b[4])
            for a, b in itertools.combinations(boxes, 2)
            if min(a[2], b[2]) - max(a[0], b[0]) > 1 and min(a[3], b[3]) - max(a[1], b[1]) > 2
        ]
        assert overprinted == []
        if name == "splines" and number == 1:
            assert "shock" in text


@pytest.mark.parametrize(("name", "has_them"), [("splines", True), ("later", False)])
def test_the_fits_intervals_are_pointed_to_only_where_they_are(opened, name, has_them):
    text = opened[name].inner_text("body")
    marks = ["under Components and Sample values", "The bands are", "Males: the fit's intervals", "fit's"]
    assert [mark in text for mark in marks] == [has_them] * len(marks)


@pytest.mark.parametrize("name", REPORTS)
def test_settings_are_in_words(opened, name):
    text = opened[name].locator("section", has=opened[name].locator("h2", has_text="Settings")).inner_text()
    assert not re.findall(r"\b(?:True|False|None|as built|options:|split:)|[{}]", text)


def test_provenance_is_at_the_back_and_only_there(opened):
    sections = {text.split("\n")[0]: text for text in opened["later"].locator("section").all_inner_texts()}
    assert [title for title, text in sections.items() if "Exposure is adjusted in" in text] == [NOTES]
    assert "Departure from CMI_2019's recipe" in sections["Result"]
    assert "Provenance:" not in sections[NOTES]


def test_the_treatment_of_exposure_is_said_once(opened):
    for name, said in (("splines", "left as it is"), ("later", "adjusted to the death rate of the ages around")):
        [row] = opened[name].locator("tr", has_text="Exposure that is out of line").all_inner_texts()
        assert said in row


@pytest.mark.parametrize("model", MODELS)
def test_every_setting_of_every_model_has_its_wording(denmark, model):
    settings = pipelines.fit(model, denmark.sel(sex="male", age=slice(60, 80), year=slice(1995, None))).settings
    assert dict(plain_words.in_plain_words(settings))["Ages fitted"] == "60 to 80"
    assert set(settings) <= set(plain_words._WORDS)
