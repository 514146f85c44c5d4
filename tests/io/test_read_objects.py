import msprime
import numpy as np
import pytest
from genomic_files import (
    BASES,
    as_dataset,
    as_tree_sequence,
    assert_reads_as,
    labelled,
    random_cohort,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from io_files import refusal, seeded

from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io import read

cohorts = st.builds(
    random_cohort,
    st.integers(0, 2**32 - 1),
    st.integers(1, 7),
    st.integers(2, 9),
    st.integers(2, 4),
)


@seeded
@given(cohort=cohorts, phased=st.booleans())
def test_an_array_of_alleles(cohort, phased):
    data = read(cohort.alleles, phased=phased or None)
    np.testing.assert_array_equal(data.alleles, cohort.alleles)
    assert data.phased == phased
    assert not np.shares_memory(data.alleles, cohort.alleles)
    for names in [*BASES, ""], ["184", "98", "102", "300", ""]:
        expected = np.array(names)[cohort.alleles]
        source = np.where(expected == "", "-9", expected).astype(int if "98" in names else str)
        np.testing.assert_array_equal(labelled(read(source)), expected)


@seeded
@given(seed=st.integers(0, 2**32 - 1), ploidy=st.integers(1, 6))
def test_an_array_of_dosages(seed, ploidy):
    dosages = np.random.default_rng(seed).integers(-1, ploidy + 1, (5, 7))
    lost = dosages < 0
    marked = [np.where(lost, mark, dosages) for mark in (-1, np.nan, 9)]
    for source in *marked, np.ma.array(dosages.clip(0), mask=lost), dosages.tolist():
        data = read(source, ploidy=ploidy, missing=9)
        np.testing.assert_array_equal(data.alleles.sum(axis=1), np.where(lost, -ploidy, dosages))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.eye(3), "Give ploidy=1 or ploidy=2"),
        (np.array([[0, 9]]), "missing=9"),
        (np.array([[0, 2], [1, 0.4]]), "individual 1 has 0.4 at locus 1"),
        (np.zeros((50, 20, 2)), "Transpose it"),
        (np.zeros((2, 70, 80)), "70 copies, over the 64 allowed"),
        (np.zeros(4), "it has shape (4,)"),
        ([[0, 1], [2]], "differ in length"),
        ({"a": 1}, "A dict cannot be read"),
    ],
)
def test_unclear_arrays_are_refused(source, message):
    assert message in refusal(source)


@settings(seeded, max_examples=15)
@given(cohort=cohorts, phased=st.booleans())
def test_a_dataset(cohort, phased):
    dataset = as_dataset(cohort, phased)
    assert_reads_as(read(dataset.transpose("samples", ...)), cohort, phased)
    # Opened with xarray's defaults, a store has NaN for its missing calls.
    dataset["call_genotype"] = dataset.call_genotype.where(dataset.call_genotype >= 0)
    assert_reads_as(read(dataset), cohort, phased)


def test_a_dataset_with_mixed_ploidy_and_cohorts():
    cohort = random_cohort(1, n=2, missing=0)
    cohort.alleles[1, 1] = ABSENT
    dataset = as_dataset(cohort).assign(sample_cohort=("samples", [1, 0]))
    data = read(dataset.assign_coords(cohorts=["x", "y"]))
    np.testing.assert_array_equal(data.alleles, cohort.alleles)
    assert list(data.sample_columns["group"]) == ["y", "x"]
    np.testing.assert_array_equal(read(dataset[["call_genotype"]]).alleles, cohort.alleles)


def test_phase_sets_in_a_dataset():
    dataset = as_dataset(random_cohort(1))
    sets = np.arange(8)[:, None] // 2 + np.zeros(6, int)
    assert not read(dataset.assign(call_PS=(("variants", "samples"), sets))).phased


def test_bad_datasets_are_refused():
    dataset = as_dataset(random_cohort(1, n=2))
    assert "Give call_genotype" in refusal(dataset.drop_vars("call_genotype"))
    assert "'a' appears twice" in refusal(dataset.assign(sample_id=("samples", ["a", "a"])))
    assert "variant 0 has a call" in refusal(
        dataset.assign(call_genotype=dataset.call_genotype + 1)
    )


@seeded
@given(cohort=cohorts)
def test_a_tree_sequence(cohort):
    data = read(as_tree_sequence(cohort))
    np.testing.assert_array_equal(labelled(data), np.array([*BASES, ""])[cohort.alleles])
    assert (data.individuals, data.phased) == (cohort.names, True)
    assert data.positions.tolist() == [bp for _, _, bp in cohort.sites]


def draw_from_model(length, **options):
    samples = [msprime.SampleSet(2, 0, ploidy=2), msprime.SampleSet(2, 1, ploidy=4)]
    demography = msprime.Demography.island_model([1, 1], 1)
    trees = msprime.sim_ancestry(
        samples, demography=demography, sequence_length=length, random_seed=1, **options
    )
    return msprime.sim_mutations(trees, 2 / length, random_seed=1, **options)


def test_a_simulation_reads_as_its_vcf(tmp_path):
    trees = draw_from_model(1e5)
    with (tmp_path / "x.vcf").open("w") as out:
        trees.write_vcf(out)
    data, expected = read(trees), read(tmp_path / "x.vcf")
    np.testing.assert_array_equal(data.alleles, expected.alleles)
    np.testing.assert_array_equal(data.distances, expected.distances)
    assert data.individuals == expected.individuals
    assert list(data.sample_columns["group"]) == ["pop_0", "pop_0", "pop_1", "pop_1"]


def test_fractions_of_a_chromosome_are_not_taken_for_base_pairs():
    assert not read(draw_from_model(1, discrete_genome=False)).linked


def test_nodes_without_individuals_are_grouped_by_the_ploidy():
    tables = draw_from_model(1e5).dump_tables()
    tables.nodes.individual = np.full_like(tables.nodes.individual, -1)
    trees = tables.tree_sequence()
    assert read(trees).alleles.shape[:2] == (12, 1)
    paired = read(trees, ploidy=2).alleles
    np.testing.assert_array_equal(paired.reshape(12, -1), trees.genotype_matrix().T)
    tables.sites.clear()
    tables.mutations.clear()
    assert "sim_mutations" in refusal(tables.tree_sequence())
