"""`Genotypes` refuses transposed arrays, shows itself, and converts to sgkit's layout."""

import numpy as np
import pytest

import pymc_hdpstructure as hdp

INF = np.inf
CALLS = np.array([[[0, 1, 0, 2], [1, 1, -1, 0]], [[1, 0, -1, 1], [0, -2, -1, 1]]])
NAMED = {
    "individuals": ["ann", "Zoë"],
    "loci": ["a", "b", "c", "d"],
    "allele_names": [("A", "G"), ("C", "TT"), ("A",), ("101", "103", "99")],
    "sample_columns": {"group": ["north", ""]},
}
PLACED = {"chromosomes": ["X", "X", "X", "2"], "positions": [10, 2000, 3_000_000, 7]}
COHORTS = {
    "bare": lambda: hdp.Genotypes(CALLS),
    "unphased": lambda: hdp.Genotypes(CALLS, [0.1, 0.0, INF], phased=False),
    "named and placed": lambda: hdp.Genotypes(CALLS, [1e-7, 1e-4, INF], **NAMED, **PLACED),
    "placed but unlinked": lambda: hdp.Genotypes(CALLS, **PLACED),
    "a break within a chromosome": lambda: hdp.Genotypes(CALLS, [INF, 0.2, INF], **PLACED),
    "haploid": lambda: hdp.Genotypes(CALLS[:, :1], [0.1, 0.2, 0.3]),
    "no copy at all": lambda: hdp.Genotypes(np.where(CALLS == -1, -2, CALLS), [0.1, 0.2, 0.3]),
    "many alleles": lambda: hdp.Genotypes(np.where(CALLS == 2, 200, CALLS)),
}


@pytest.mark.parametrize("make", [hdp.Genotypes, hdp.read])
@pytest.mark.parametrize("shape", [(500, 30, 2), (10, 30, 2), (500, 4, 2), (500, 30, 4)])
def test_scikit_allels_layout_is_refused_and_the_remedy_works(make, shape):
    alleles = np.zeros(shape, int)
    with pytest.raises(hdp.InputError, match=r"alleles\.transpose\(1, 2, 0\)"):
        make(alleles)
    assert make(alleles.transpose(1, 2, 0)).ploidy == shape[2]


def test_it_is_refused_with_the_distances_between_its_variants():
    with pytest.raises(hdp.InputError, match="transpose"):
        hdp.Genotypes(np.zeros((500, 30, 2), int), np.full(499, 0.01))


@pytest.mark.parametrize("make", [hdp.Genotypes, hdp.read])
@pytest.mark.parametrize("shape", [(3, 4, 2), (200, 8, 5), (50, 12, 40), (100, 2, 2)])
def test_polyploids_and_tiny_cohorts_are_accepted(make, shape):
    assert make(np.zeros(shape, int)).alleles.shape == shape


def test_an_unlikely_shape_can_be_confirmed():
    alleles = np.zeros((50, 10, 2), int)
    assert hdp.Genotypes(alleles, [INF]).ploidy == 10
    assert hdp.Genotypes(alleles, loci=["a", "b"]).ploidy == 10
    assert hdp.read(alleles, ploidy=10).ploidy == 10


def test_a_notebook_shows_the_facts_and_the_calls():
    html = COHORTS["named and placed"]()._repr_html_()
    assert "2 individuals, ploidy 2, 4 linked loci, phased, 20.0% missing" in html
    assert "<th>ann</th><td>A|G</td><td>TT|TT</td><td>A|.</td><td>99|101</td>" in html
    assert "<th>Zoë</th><td>G|A</td><td>C</td>" in html


def test_a_notebook_shows_only_a_corner():
    html = hdp.Genotypes(np.zeros((300, 2, 400), int), phased=False)._repr_html_()
    assert html.count("0/0") == 5 * 8
    assert "…" in html


def test_names_are_escaped():
    names = {"individuals": ["<i>"], "loci": ["<u>"], "allele_names": [["<DEL>"]]}
    html = hdp.Genotypes([[[0]]], **names)._repr_html_()
    for name in "i", "u", "DEL":
        assert f"<{name}>" not in html
        assert f"&lt;{name}&gt;" in html


@pytest.mark.parametrize("name", COHORTS)
def test_the_dataset_reads_back(name):
    data = COHORTS[name]()
    again = hdp.read(data.to_sgkit())
    for field in "phased", "individuals", "loci", "allele_names", "sample_columns":
        assert getattr(again, field) == getattr(data, field), field
    for field in "alleles", "chromosomes", "positions":
        np.testing.assert_array_equal(getattr(again, field), getattr(data, field))
    np.testing.assert_allclose(again.distances, data.distances, rtol=1e-12)


def test_the_dataset_has_sgkits_documented_variables():
    data = COHORTS["named and placed"]()
    dataset, of_calls = data.to_sgkit(), ("variants", "samples", "ploidy")
    documented = {
        "call_genotype": (of_calls, "i"),
        "call_genotype_mask": (of_calls, "b"),
        "call_genotype_fill": (of_calls, "b"),
        "call_genotype_phased": (of_calls[:2], "b"),
        "contig_id": (("contigs",), "O"),
        "sample_cohort": (("samples",), "i"),
        "sample_id": (("samples",), "O"),
        "variant_allele": (("variants", "alleles"), "O"),
        "variant_contig": (("variants",), "i"),
        "variant_id": (("variants",), "O"),
        "variant_position": (("variants",), "i"),
    }
    found = {name: (dataset[name].dims, dataset[name].dtype.kind) for name in documented}
    assert found == documented
    assert dataset["call_genotype"].attrs["mixed_ploidy"]
    assert not np.shares_memory(dataset["call_genotype"].values, data.alleles)


def test_the_map_survives_dropping_variants_and_refuses_reordering():
    dataset = COHORTS["haploid"]().to_sgkit()
    np.testing.assert_allclose(hdp.read(dataset.isel(variants=[0, 2, 3])).distances, [0.3, 0.3])
    with pytest.raises(hdp.InputError, match="sortby"):
        hdp.read(dataset.isel(variants=[2, 0]))


def test_a_given_map_replaces_the_datasets(tmp_path):
    rows = "X a 0 10", "X b 0.002 2000", "X c 3 3000000", "2 d 1 7", "2 e 2 1000007"
    (tmp_path / "map").write_text("\n".join(rows) + "\n")
    again = hdp.read(COHORTS["named and placed"]().to_sgkit(), tmp_path / "map")
    np.testing.assert_allclose(again.distances, [2e-5, 0.02998, INF])
