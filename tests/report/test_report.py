"""report.html in a real browser."""

import base64
import os
import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from made_up_runs import again, made_up
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

import pymc_hdpstructure as hdp
from pymc_hdpstructure._report import page_data

NAMES = ["<b>x</b>", "=1+1", "</script><i>y", "{{ 7 * 7 }} $a$", "Zoë &amp; 山田"]
POPULATIONS = ["<u>north</u>", "$x^$", "south"]
RUN = made_up(20, 3, 600, names=NAMES)
DATA = RUN.cohort.genotypes
DATA.sample_columns["<em>sex</em>"] = ["<s>f</s>", "m"] * 10
NARROW = "k_posterior", "tree", "components", "residuals"
FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"


@pytest.fixture(scope="module")
def browser(program):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium", "chromium-browser", "google-chrome")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in *FLAGS.split(), "disable-component-update", *["no-sandbox"] * as_root:
        options.add_argument(f"--{flag}")
    options.add_argument("--window-size=1200,1400")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, browser, folder):
        self.browser = browser
        browser.get((folder / "report.html").as_uri())
        self.wait(lambda: self.all("#painting .tract"))

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def wait(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def choose(self, control, text):
        Select(self.all(control)[0]).select_by_visible_text(text)

    def point_at(self, share_of_width):
        [sensor] = self.all("#ancestry .sensor")
        x = round((share_of_width - 0.5) * sensor.rect["width"])
        return ActionChains(self.browser, 0).move_to_element_with_offset(sensor, x, 0)

    def search(self, typed, name):
        self.all("#search")[0].clear()
        self.all("#search")[0].send_keys(typed)
        self.wait(lambda: self.texts("#painting text")[0] == name)


def saved(idata, folder, **options):
    hdp.save(idata, folder, cores=1, progressbar=False, **options)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    idata = again(RUN, populations=POPULATIONS, warnings=["<mark>Twins</mark>"])
    return saved(idata, tmp_path_factory.mktemp("report"), group_by=["group", "<em>sex</em>"])


@pytest.fixture
def page(browser, folder):
    yield Page(browser, folder)
    assert browser.get_log("browser") == []


def test_the_result_and_its_convergence_come_first_and_the_record_last(page):
    text = page.all("body")[0].text
    assert text.startswith(
        "These 20 samples show 3 ancestral populations.\nConverged. The 2 chains agree."
    )
    parts = [
        "Generations since admixture: 5.0 (90% interval 4.1 to 5.9)",
        "How far to trust it",
        "<mark>Twins</mark>",
        "Does the model fit?",
        "ancestry yes 1.012 1,650 yes",
        "Samples 20",
        "linkage model (Falush et al. 2003)",
        "2 chains (seed 77)",
        "Genetics 164: 1567–1587. doi:10.1093/genetics/164.4.1567",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_it_loads_nothing(page, folder):
    assert page.browser.execute_script("return performance.getEntriesByType('resource')") == []
    script = """return [...document.querySelectorAll("*")].flatMap(e => [...e.attributes])
        .filter(a => ["src", "href"].includes(a.localName)).map(a => a.value)"""
    assert all(link.startswith(("#", "data:")) for link in page.browser.execute_script(script))


def test_users_text_stays_text(page):
    page.choose("#group-by", "<em>sex</em>")
    page.search("<b>", "<b>x</b>")
    page.point_at(0.01).perform()
    assert not page.all("b, i, u, s, em, mark")
    assert {*NAMES, *POPULATIONS, "<s>f</s>"} <= set(page.texts("#ancestry text"))
    assert set(POPULATIONS) <= {text.strip() for text in page.texts("#components text")}


def test_pointing_names_a_bar_and_clicking_paints_it(page):
    for bar, name in list(enumerate(page.texts("#ancestry .sample")))[::6]:
        page.point_at((bar + 0.5) / 20).perform()
        assert page.all("#tip strong")[0].text == name
        largest = RUN.cohort.proportions()[DATA.individuals.index(name)].max()
        assert float(page.texts("#tip .number")[0][:-1]) == pytest.approx(100 * largest, abs=1.5)
    page.point_at((bar + 0.5) / 20).click().perform()
    page.wait(lambda: page.texts("#painting text")[0] == name)


def painted_shares(page, colours):
    script = """const paths = [...document.querySelectorAll("#painting .tract")], found = [];
        for (let x = 2; x < 900; x += 5) for (let y = 0.5; y < 176; y += 2) {
          found.push(paths.find(p => p.isPointInFill(new DOMPoint(x, y)))?.getAttribute("fill"));
        }
        return found.filter(Boolean)"""
    fills = page.browser.execute_script(script)
    return [fills.count(colour) / len(fills) for colour in colours.values()]


def test_searching_shows_that_individuals_chromosomes(page):
    for row in 17, 19:
        page.search(f"IND{row + 1}", f"ind{row + 1}")
        shown = painted_shares(page, hdp.plots.colours(RUN.idata))
        assert shown == pytest.approx(RUN.cohort.proportions()[row], abs=0.05)
    page.all("#search")[0].send_keys("zz")
    assert page.texts("#found") == ["No sample has such a name."]
    assert not page.all("#painting")[0].is_displayed()


def test_groups_and_samples_can_be_sorted(page):
    page.choose("#group-order", "name")
    assert page.texts("#ancestry .group") == ["port", "site 1", "site 2", "site 3"]
    page.choose("#group-order", "share of south")
    assert page.texts("#ancestry .group")[:2] == ["site 3", "port"]
    page.choose("#group-by", "nothing")
    page.choose("#row-order", "order of the input")
    assert page.texts("#ancestry .sample") == DATA.individuals


def test_every_figure_saves_as_svg(page, tmp_path):
    where = {"behavior": "allow", "downloadPath": str(tmp_path)}
    page.browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    figures = page.all("figure")
    assert len(figures) == 9
    for figure in figures:
        figure.find_element(By.CLASS_NAME, "save").click()
        path = tmp_path / f"{figure.get_attribute('id')}.svg"
        page.wait(lambda path=path: path.exists() and path.stat().st_size)
        root = ET.parse(path).getroot()
        assert root.tag == "{http://www.w3.org/2000/svg}svg"
        assert len(root.findall(".//{*}text")) > 2
        assert root.get("width") == ("85mm" if path.stem in NARROW else "174mm")
    assert "<b>x</b>" in ET.parse(tmp_path / "ancestry.svg").getroot().itertext()


@pytest.mark.parametrize("name", ["ancestry", "components"])
def test_a_figure_prints_alone_on_a_page_of_the_chosen_width(page, name):
    page.choose("#width", "114 mm")
    page.browser.execute_script("window.print = () => {}")  # whose dialogue would wait for a person
    page.all(f"#{name} .save")[1].click()
    printed = page.browser.execute_cdp_cmd("Page.printToPDF", {"preferCSSPageSize": True})
    [box] = re.findall(rb"/MediaBox \[([^\]]+)\]", base64.b64decode(printed["data"]))
    assert float(box.split()[2]) == pytest.approx(114 / 25.4 * 72, abs=1)
    assert not page.all("#alone svg")


def test_the_methods_describe_the_findings_and_cite_only_what_they_name(browser, tmp_path):
    findings = {"relatives": {"first": 2, "second": 1}, "inbreeding": 0.31, "further_splits": []}
    settings = {"model": "linkage", "overrule": "inbreeding"}
    page = Page(browser, saved(again(RUN, findings=findings, settings=settings), tmp_path))
    [text], references = page.texts("#methods"), page.texts("#methods + ul li")
    assert "show at least 3 ancestral" in page.texts("h1")[0]
    assert "3 pairs of the second degree or closer, so the populations were fitted on" in text
    assert "(mean F 0.31), which the fit did not allow for." in text
    cited = re.findall(r"([A-Z][\w-]+) (?:et al\.|and \w+) \d{4}", text)
    assert sorted(cited) == [entry.split()[0] for entry in references]
    assert all(re.search(r"doi:10\.\d{4}/\S+$", entry) for entry in references)


@pytest.mark.parametrize("latitude", ["38.7", "<b>far</b>"])
def test_coordinates_give_a_map_and_faulty_ones_cost_nothing_else(browser, tmp_path, latitude):
    columns = {"lat": [latitude, "41.4"] * 3, "lon": ["-9.1", "2.2"] * 3}
    page = Page(browser, saved(made_up(6, 2, 40, columns=columns).idata, tmp_path))
    assert bool(page.all("#map svg")) == (latitude == "38.7")
    assert ("The lat of ind1 is '<b>far</b>'" in page.all("body")[0].text) != (latitude == "38.7")


def test_chains_that_disagree_get_a_plot_each(browser, tmp_path):
    answers = [{"chains": [0], "populations": ["pop1", "pop2", "pop3"]}]
    answers.append({"chains": [1], "populations": ["pop3", "pop1"]})
    idata = again(RUN, answers=answers, converged=0, message="They differ.")
    second = idata["posterior"]["ancestry"].values[1]
    second[..., 0], second[..., 1] = second[..., 0] + second[..., 1], 0
    page = Page(browser, saved(idata, tmp_path))
    assert "3 ancestral populations, or 2 ancestral populations" in page.texts("h1")[0]
    assert page.texts(".banner") == ["NOT CONVERGED. They differ."]
    assert page.texts(".bars:nth-of-type(2) text")[-2:] == ["pop3", "pop1"]
    assert (tmp_path / "admixture.answer2.tsv").read_text().startswith("sample\tpop3\tpop1\n")
    assert browser.get_log("browser") == []


def test_a_painting_too_large_for_the_page_is_coarsened(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "_MAX_PAINTING_BYTES", 1500)
    page = Page(browser, saved(RUN.idata, tmp_path))
    assert browser.execute_script("return data.painting.bytes.length") <= 2000
    page.search("ind20", "ind20")
    shown = painted_shares(page, hdp.plots.colours(RUN.idata))
    assert shown == pytest.approx(RUN.cohort.proportions()[19], abs=0.08)


def test_one_individual_at_one_unlinked_locus_has_a_page(browser, tmp_path):
    run = made_up(1, 1, 1, n_chromosomes=1)
    page = Page(browser, saved(again(run, hdp.Genotypes([[[0]]]), diagnostics=[]), tmp_path))
    assert "1 ancestral population." in page.texts("h1")[0]
    assert browser.get_log("browser") == []


@pytest.mark.ci
def test_two_thousand_uncertain_paintings_fit_in_ten_megabytes(browser, tmp_path):
    run = made_up(2000, 15, 1500, fst=0.05, n_chromosomes=22)
    run.idata["posterior"]["Q"].values[:] = np.float32(1 / 15)  # as noisy as a painting gets
    page = Page(browser, saved(run.idata, tmp_path))
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page.search("ind1999", "ind1999")
