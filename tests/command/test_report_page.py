import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from made_up_results import shares_table, summary_of

from pymc_hdpstructure.output.bar_plot import HEIGHT, bar_plot, fills
from pymc_hdpstructure.output.report import write_report
from pymc_hdpstructure.output.summary import in_words


class Page(HTMLParser):
    """What a browser would take for elements, and what for text."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.pieces = source, [], []
        self.feed(source)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.pieces.append(data)


@pytest.fixture
def render(tmp_path):
    def render(tables, **changes):
        write_report(tmp_path / "report.html", summary_of(tables, **changes), tables)
        return Page((tmp_path / "report.html").read_bytes().decode())

    return render


def heights(outline):
    steps = np.array(re.findall(r"v(-?\d+)h(\d+)", outline), int)
    return np.repeat(-steps[:, 0].cumsum(), steps[:, 1])


def test_the_answer_comes_first_and_the_details_follow(render):
    tables = [shares_table()]
    text = render(tables, warnings=["Two samples are twins."]).text
    parts = [
        *in_words(summary_of(tables))[:-1],
        "Converged. The 2 chains agree.",
        "Two samples are twins.",
        "Ancestry",
        "Raw K also counts tiny clusters",
        "K95 K99 3 60% 100% 90% 4 40% 10% 5 6 <1%",
        "at most 1.05 and at least 100",
        "ancestry yes 1.012 1,650 yes K no 1.579 3 no",
        "Loci modelled 1,500 of 16,000",
        "0.25 cM",
        "Assumed 1 cM per Mb. Neighbouring sites are in LD.",
        "input cohort.vcf prune yes seed 77",
        "pymc 5.28.5",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "NOT CONVERGED" not in text


def test_chains_that_disagree_get_a_plot_each(render):
    tables = [shares_table(n_populations=3), shares_table(n_populations=2)]
    page = render(tables, converged=False, message="They differ.")
    assert "NOT CONVERGED. They differ." in page.text
    assert "Converged" not in page.text
    figures = page.source.split("<figure>")[1:]
    for figure, table in zip(figures, tables, strict=True):
        assert all(outline in figure for outline in bar_plot(table).outlines.values())


def test_one_unlinked_population_without_diagnostics(render):
    tables = [shares_table(n_samples=1, n_populations=1)]
    read = summary_of(tables)["input"] | {"linked": False, "n_chromosomes": None}
    sites = summary_of(tables)["sites"] | {"spacing_cm": None, "note": ""}
    text = render(tables, r=None, diagnostics=[], input=read, sites=sites).text
    assert "1 ancestral population: pop1 100.0%" in text
    assert "Map length none: the loci are unlinked" in text
    assert "Chromosomes" not in text
    assert "Thinned" not in text


def test_users_text_stays_text(render):
    names = ["<b>x</b>", "$a$", "{{ 7 * 7 }}", "a&amp;b", '"Zoë"']
    tables = [shares_table(len(names)).set_axis(names)]
    page = render(
        tables,
        settings={"input": "</title><i>.vcf"},
        warnings=["<u>twins</u>"],
        input=summary_of(tables)["input"] | {"notes": ["<em>note</em>"]},
    )
    assert not {"b", "i", "u", "em"} & set(page.tags)
    assert {*names, "</title><i>.vcf", "<em>note</em>"} <= set(page.pieces)
    assert "<u>twins</u>" in page.text


def test_the_page_loads_nothing(render):
    page = render([shares_table(n_populations=15)])
    assert not re.search(r"https?:|src=|href=|@import|url\((?!#)|<script", page.source)
    used = set(re.findall(r"url\(#(\w+)\)", page.source))
    assert used == set(re.findall(r' id="(\w+)"', page.source))


def test_the_same_results_give_the_same_bytes(render):
    assert render([shares_table()]).source == render([shares_table()]).source


def test_a_large_cohort_gives_a_small_page_without_names(render):
    page = render([shares_table(2000, 15)])
    assert len(page.source) < 200_000
    assert "ind1" not in page.text


def test_bars_are_sorted_by_main_population_and_stack_to_one():
    shares = [[0.3, 0.7], [0.6, 0.4], [0.0, 1.0], [0.9, 0.1], [0.9, 0.1]]
    plot = bar_plot(pd.DataFrame(shares, list("abcde"), ["pop1", "pop2"]))
    assert [label.text for label in plot.names] == list("debca")
    assert list(plot.outlines) == ["pop2", "pop1"]
    assert heights(plot.outlines["pop1"]) / HEIGHT == pytest.approx([0.9, 0.9, 0.6, 0, 0.3])
    assert heights(plot.outlines["pop2"]).tolist() == [HEIGHT] * 5


def test_forty_populations_all_look_different():
    looks = {(f.colour, f.hatching) for f in fills([shares_table(n_populations=40)]).values()}
    assert len(looks) == 40
