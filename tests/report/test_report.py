"""report.html in a real browser."""

import base64
import json
import re
import shlex
import shutil
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from command_runs import command
from made_up_runs import again, made_up
from report_pages import Page, saved
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

import pymc_hdpstructure as hdp
from pymc_hdpstructure._report import page_data

NAMES = ["<b>x</b>", "=1+1", "</script><i>y", "{{ 7 * 7 }} $a$", "Zoë &amp; 山田"]
POPULATIONS = ["<u>north</u>", "$x^$", "south"]
RUN = made_up(20, 3, 600, names=NAMES)
DATA = RUN.cohort.genotypes
DATA.sample_columns["<em>sex</em>"] = ["<s>f</s>", "m"] * 10
NARROW = "evidence", "hybrids", "k_posterior", "tree", "components", "residuals"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    warnings = ["<mark>Twins</mark>. The shares of south follow `--depth`."]
    passed = {"name": "ancestry", "rhat": 1.07, "ess": 1650.2, "required": True, "passed": True}
    diagnostics = [passed | {"error": 0.0031}]
    idata = again(RUN, populations=POPULATIONS, warnings=warnings, diagnostics=diagnostics)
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
        "The evidence supports 3 populations, and not 4.",
        "<mark>Twins</mark>. The shares of south follow --depth.",
        "Does the model fit?",
        "ancestry yes 1.070 1,650 0.0031 yes",
        "Samples 20",
        "linkage model (Falush et al. 2003)",
        "2 chains (seed 77)",
        "Genetics 164: 1567–1587. doi:10.1093/genetics/164.4.1567",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    [link] = page.all("#trust a[href='#evidence']")
    assert link.rect["y"] < 700
    assert page.all("#evidence circle")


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
    assert page.texts("#sample strong, #sample .title") == [name, name]
    assert re.fullmatch(r"[\d.]+% to [\d.]+%", page.texts("#sample .range")[0])
    in_view = """const { top, bottom } = document.getElementById("sample").getBoundingClientRect();
        return top >= 0 && bottom <= innerHeight + 1"""
    page.wait(lambda: page.run(in_view))


def painted_shares(page, colours):
    script = """const paths = [...document.querySelectorAll("#painting .tract")], found = [];
        const { width, height } = document.querySelector("#painting svg").viewBox.baseVal;
        for (let x = 0; x < width; x += 3) for (let y = 0; y < height; y += 1.1) {
          found.push(paths.find(p => p.isPointInFill(new DOMPoint(x, y)))?.getAttribute("fill"));
        }
        return found.filter(Boolean)"""
    fills = page.run(script)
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


def main_colours(page, selector):
    """From left to right: the colour halfway up each of the 20 bars."""
    script = """const stack = [...document.querySelectorAll(arguments[0])].at(-1);
        const { x, y, width, height } = stack.getBBox(), paths = [...stack.children].reverse();
        const at = (bar) => new DOMPoint(x + width * (bar + 0.5) / 20, y + height / 2);
        return [...Array(20).keys()].map(
          (bar) => paths.find((path) => path.isPointInFill(at(bar))).getAttribute("fill"))"""
    return page.run(script, f"{selector} .stacks")


def test_the_levels_and_residuals_follow_the_bars(page):
    seen = set()
    for control, choice in [
        ("#group-order", "share of south"),
        ("#group-by", "<em>sex</em>"),
        ("#row-order", "name"),
    ]:
        page.choose(control, choice)
        bars = main_colours(page, "#ancestry")
        assert main_colours(page, "#levels") == bars
        for figure in "#levels", "#residuals":
            assert page.texts(f"{figure} .group") == page.texts("#ancestry .group")
        seen.add(tuple(bars))
    assert len(seen) == 3


def test_after_back_the_bars_are_as_the_menus_say(page):
    page.choose("#group-by", "<em>sex</em>")
    page.choose("#row-order", "name")
    before = page.texts("#ancestry text")
    page.browser.get("about:blank")
    page.browser.back()
    page.wait_until_drawn()
    assert page.texts("#group-by :checked") == ["<em>sex</em>"]
    assert page.texts("#ancestry text") == before


def test_names_and_colours_reach_everything_and_the_command_keeps_them(page, folder, tmp_path):
    old = hdp.plots.colours(RUN.idata)["pop3"]
    page.all("#naming summary")[0].click()
    page.choose("#group-by", "main population")
    page.run("document.getElementById('colour-2').value = '#123456'")
    page.all("#name-2")[0].send_keys("Côte d'Or", Keys.TAB)
    asked = shlex.split(page.text("#command"))
    page.all("#naming summary")[0].click()

    def check(page):
        assert "south" not in page.text()
        assert "The shares of Côte d'Or follow" in page.text()
        assert "share of Côte d'Or" in page.texts("#row-order option")
        for table in "#groups", "#populations", "#fst":
            assert "Côte d'Or" in page.text(table)
        for name in "ancestry", "levels", "painting", "tree", "along_genome", "components":
            drawing = page.run("return forJournal(byId(arguments[0])).outerHTML", name)
            assert ("Côte d'Or" in drawing, "#123456" in drawing, old in drawing) == (1, 1, 0)

    check(page)
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert command("report", copy, *asked[3:]).status == 0
    check(Page(page.browser, copy))


def test_every_figure_saves_as_svg_with_its_bars_as_vectors(page, tmp_path):
    figures = page.all("figure")
    wide = {"ancestry", "painting", "levels", "along_genome", "frequencies"}
    assert {figure.get_attribute("id") for figure in figures} | {"hybrids"} == {*wide, *NARROW}
    for figure in figures:
        path = tmp_path / f"{figure.get_attribute('id')}.svg"
        root = ET.parse(page.download(figure.find_element(By.CLASS_NAME, "save"), path)).getroot()
        assert root.tag == "{http://www.w3.org/2000/svg}svg"
        assert len(root.findall(".//{*}text")) > 2
        assert bool(root.findall(".//{*}image")) == (path.stem == "residuals")
        assert root.get("width") == ("85mm" if path.stem in NARROW else "174mm")
    assert "<b>x</b>" in ET.parse(tmp_path / "ancestry.svg").getroot().itertext()


def test_saved_figures_have_no_text_under_six_points_and_none_cut_off(page):
    page.check_saved_figures()


def test_a_crowded_page_fits_one_column_and_a_phone(browser, tmp_path):
    names = [f"a_sample_with_a_very_long_name_from_the_laboratory_{n}" for n in range(120)]
    columns = {"group": [f"the village number {n % 50}" for n in range(120)]}
    columns |= {"lat": [f"{35 + n % 9}" for n in range(120)], "lon": ["-9.1", "2.2", "14"] * 40}
    run = made_up(120, 12, 440, names=names, columns=columns, n_chromosomes=22)
    page = Page(browser, saved(run.idata, tmp_path), width=390)
    page.check_fits_the_screen()
    page.check_saved_figures()
    assert len(page.texts("#ancestry .group")) == 50


def test_the_table_of_groups_is_that_of_the_summaries_and_saves_as_text(page, folder, tmp_path):
    [button] = page.all(".wide:has(#groups) + p .save")
    shown = pd.read_csv(page.download(button, tmp_path / "groups.tsv"), sep="\t", index_col=0)
    assert list(shown) == ["Samples", *POPULATIONS, "HO", "HE"]
    expected = hdp.stats.groups(hdp.load(folder)).loc[shown.index]
    assert shown.to_numpy() == pytest.approx(expected.to_numpy(), abs=6e-4)
    between = hdp.stats.group_fst(RUN.idata).to_numpy()[np.tril_indices(4, -1)]
    assert list(map(float, page.texts("#group-fst td"))) == pytest.approx(between, abs=6e-4)


def test_x_has_its_name_and_a_stretch_without_sites_is_not_painted(browser, tmp_path):
    data, alleles = RUN.cohort.genotypes, RUN.cohort.genotypes.alleles.copy()
    alleles[:10, 1, 400:] = -2
    positions = np.tile(np.arange(1, 201) * 10**5, 3) * np.repeat([1, 1, 2], 200)
    positions[100:200] += 20 * 10**6
    chromosomes = np.repeat(["21", "22", "23"], 200)
    data = hdp.Genotypes(alleles, data.distances, chromosomes=chromosomes, positions=positions)
    page = Page(browser, saved(again(RUN, data), tmp_path))
    assert page.texts("#painting .up") == page.texts("#along_genome .across") == ["21", "22", "X"]
    script = """const all = (part) => [...document.querySelectorAll(`#painting ${part}`)];
        const y = all(".up")[0].getAttribute("y") - 5;
        const isPainted = (x) => all(".tract").some((path) => path.isPointInFill({ x, y }));
        return Object.fromEntries(
          all(".across").map((tick) => [tick.textContent, isPainted(+tick.getAttribute("x"))]))"""
    painted = page.run(script)
    assert [painted[mb] for mb in ("5", "15", "20", "25", "35")] == [1, 0, 0, 0, 1]


def test_without_scripts_the_words_the_tables_and_the_bars_remain(browser, folder):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        browser.get((folder / "report.html").as_uri())
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    shown = [part for part in browser.find_elements(By.TAG_NAME, "figure") if part.is_displayed()]
    assert [len(figure.find_elements(By.TAG_NAME, "path")) for figure in shown] == [3]
    assert browser.find_element(By.ID, "groups").is_displayed()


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
    findings = {"relatives": {"first": 2, "second": 1}, "inbreeding": 0.31}
    settings = {"model": "linkage", "overrule": "inbreeding"}
    page = Page(browser, saved(again(RUN, findings=findings, settings=settings), tmp_path))
    [text], references = page.texts("#methods"), page.texts("#methods + ul li")
    assert "3 pairs of the second degree or closer, so the populations were fitted on" in text
    assert "(mean inbreeding coefficient 0.31), which the fit did not allow for." in text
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
    assert page.texts("[id='ancestry.answer2'] .legend") == ["pop3", "pop1"]
    assert "solutions (1 chain with K = 3; 1 chain with K = 2)" in page.text("#methods")
    assert (tmp_path / "admixture.answer2.tsv").read_text().startswith("sample\tpop3\tpop1\n")
    assert browser.get_log("browser") == []


def test_a_painting_too_large_for_the_page_is_coarsened(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "_MAX_PAINTING_BYTES", 1500)
    page = Page(browser, saved(RUN.idata, tmp_path))
    assert len(json.loads(page.texts("#data")[0])["figures"]["painting"]["cells"]["packed"]) <= 2000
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
