from itertools import combinations

import numpy as np
import pytest
from colorspacious import cspace_convert
from made_up_runs import again, made_up
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

import pymc_hdpstructure as hdp
from pymc_hdpstructure import plots
from pymc_hdpstructure._figures.palette import PALETTE

RUN = made_up(20, 3, 600, names=["$a^$", "_b"])
PLOTS = sorted({*plots.__all__} - {"colours", "rename", "sample_map", "decay", "hybrids"})


def drawn(name, idata, *arguments, **options):
    ax = Figure(figsize=(9, 4)).add_subplot()
    arguments = arguments or [idata["cohort"]["individual"].values[0]] * (name == "painting")
    assert getattr(plots, name)(idata, *arguments, ax=ax, **options) is ax
    FigureCanvasAgg(ax.figure).draw()
    return ax


def colour_at(ax, x, y):
    pixels, (column, row) = (
        np.asarray(ax.figure.canvas.buffer_rgba()),
        ax.transData.transform((x, y)),
    )
    return to_hex(pixels[len(pixels) - 1 - int(row), int(column), :3] / 255)


def names_below(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def awkward_results():
    alleles = RUN.cohort.genotypes.alleles.copy()
    alleles[0, 1, 300:], alleles[1], alleles[:, :, 5] = -2, -1, -1
    yield again(RUN, hdp.Genotypes(alleles, phased=False), populations=["$^$", "_b", "c"])
    yield made_up(5, 1, 8).idata


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_draws_on_the_axes_given_whatever_the_data(name):
    for idata in RUN.idata, *awkward_results():
        ax = drawn(name, idata)
        assert ax.has_data()
        if ax.get_legend() and name not in ("evidence", "k_posterior"):
            fills = [to_hex(patch.get_facecolor()) for patch in ax.get_legend().get_patches()]
            assert fills == list(plots.colours(idata).values())


def test_each_bar_shows_the_shares_of_the_individual_named_under_it():
    ax, palette = drawn("ancestry", RUN.idata), list(plots.colours(RUN.idata).values())
    rows = [RUN.cohort.genotypes.individuals.index(n.replace("\\", "")) for n in names_below(ax)]
    for x, proportions in enumerate(RUN.cohort.proportions()[rows]):
        for k in np.flatnonzero(proportions > 0.1):
            assert (
                colour_at(ax, x + 0.5, proportions[: k + 1].sum() - proportions[k] / 2)
                == palette[k]
            )
    groups = np.array(RUN.cohort.genotypes.sample_columns["group"])[rows]
    assert np.count_nonzero(groups[1:] != groups[:-1]) == 3


def test_bars_can_keep_the_order_of_the_input_or_follow_one_population():
    names, one_group = RUN.cohort.genotypes.individuals, ["all"] * 20
    assert names_below(drawn("ancestry", RUN.idata, group=one_group, sort=False))[1:] == names[1:]
    shown = names_below(drawn("ancestry", RUN.idata, group=one_group, sort="pop2"))
    proportions = RUN.cohort.proportions()[
        [names.index(name.replace("\\", "")) for name in shown], 1
    ]
    assert (np.diff(proportions) < 0.01).all()
    with pytest.raises(hdp.InputError, match=r"no sample column 'breed'\. They are 'group'"):
        plots.ancestry(RUN.idata, group="breed")


def test_the_last_level_is_the_bar_plot_in_the_same_order():
    for options in {}, {"sort": "pop2"}, {"group": False, "sort": False}:
        bars, levels = (drawn(name, RUN.idata, **options) for name in ("ancestry", "levels"))
        columns = np.arange(20) + 0.5
        last = [colour_at(levels, x, 0.9 * 0.4 - 1) for x in columns]
        assert last == [colour_at(bars, x, 0.4) for x in columns]


def test_every_plot_follows_names_and_colours():
    named = plots.rename(RUN.idata, {"pop2": "Hills"}, colours={"Hills": "teal"})
    assert list(plots.colours(RUN.idata)) == ["pop1", "pop2", "pop3"]
    for name in set(PLOTS) - {"evidence", "k_posterior", "ld", "residuals"}:
        ax = drawn(name, named)
        words = {text.get_text() for text in ax.figure.findobj(Text)}
        assert ("Hills" in words, "pop2" in words) == (True, False), name
        ax.figure.set_size_inches(14, 4)  # which brings the legend into the picture
        ax.figure.canvas.draw()
        pixels = np.asarray(ax.figure.canvas.buffer_rgba())[..., :3]
        assert (pixels == (0, 128, 128)).all(axis=2).any(), name


def test_the_triangle_names_its_populations_and_the_decay_needs_a_date():
    named = plots.rename(RUN.idata, {"pop2": "Hills"})
    assert drawn("hybrids", named, ["pop1", "Hills"]).get_xlabel() == "Share of Hills, against pop1"
    with pytest.raises(hdp.InputError, match="a full run in which tracts date"):
        plots.decay(RUN.idata)


def test_a_painting_fills_each_band_by_probability():
    ax, chances = (
        drawn("painting", RUN.idata, "ind20"),
        hdp.stats.local_ancestry(RUN.idata, "ind20"),
    )
    own = chances.sel(locus=chances["chrom"] == "2", copy=0)[0]
    palette, heights = list(plots.colours(RUN.idata).values()), np.linspace(0.64, 0.96, 9)
    seen = [[colour_at(ax, x / 1e6, y) for y in heights] for x in own["position"].values[1:-1]]
    filled = np.array([[column.count(fill) for fill in palette] for column in seen]) / len(heights)
    assert np.abs(filled - own.values[1:-1]).mean() < 0.03
    assert (filled.max(axis=1) < 0.8).any()


@pytest.mark.parametrize("deficiency", [None, "deuteranomaly", "protanomaly", "tritanomaly"])
def test_twenty_colours_stay_apart_for_colour_blind_readers(deficiency):
    colours = np.array([to_rgb(colour) for colour in ("white", *PALETTE[:20])])
    if deficiency:
        eye = {"name": "sRGB1+CVD", "cvd_type": deficiency, "severity": 100}
        colours = cspace_convert(colours, eye, "sRGB1").clip(0, 1)
    seen = cspace_convert(colours, "sRGB1", "CAM02-UCS")
    assert len(seen) == 21
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 10


def placed(longitudes, latitudes):
    """A cohort in which the unadmixed members of each population were taken at one place."""
    run = made_up(30, 2, 100)
    data = run.cohort.genotypes
    at = [{"site 1": 0, "site 2": 1, "port": 2}[group] for group in data.sample_columns["group"]]
    data.sample_columns = {
        "Latitude": [[*latitudes, ""][k] for k in at],
        "decimalLongitude": [[*longitudes, "NA"][k] for k in at],
    }
    return again(run)


@pytest.mark.parametrize(
    ("longitudes", "latitudes", "expected"),
    [
        (["-9.1", "2,2"], ["38.7", "41,4"], [(-9.1, 38.7), (2.2, 41.4)]),
        (["9°06'W", "2° 12' 0\" E"], ["38.7 N", "41°24'N"], [(-9.1, 38.7), (2.2, 41.4)]),
        (["178.4", "-171.8"], ["18.1S", "−13.8"], [(178.4, -18.1), (188.2, -13.8)]),
    ],
    ids=["decimal", "minutes", "across the date line"],
)
def test_the_map_has_each_place_s_shares_where_it_is(longitudes, latitudes, expected):
    ax = drawn("sample_map", idata := placed(longitudes, latitudes))
    assert [colour_at(ax, *place) for place in expected] == list(plots.colours(idata).values())
    assert np.ptp(ax.get_xlim()) < 40


def test_the_map_tells_land_from_sea():
    ax = drawn("sample_map", placed(["-9.1", "2.2"], ["38.7", "41.4"]))
    assert (colour_at(ax, -3.7, 40.4), colour_at(ax, 1.5, 39.8)) == ("#ececec", "#ffffff")


def test_a_map_needs_degrees():
    with pytest.raises(hdp.InputError, match="titled 'latitude' and 'longitude'"):
        plots.sample_map(RUN.idata)
    for wrong in "4283000", "12E", "north":
        with pytest.raises(hdp.InputError, match=f"The Latitude of ind.+ is '{wrong}'"):
            plots.sample_map(placed(["1", "2"], [wrong, "3"]))
