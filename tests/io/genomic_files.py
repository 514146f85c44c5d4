"""Random cohorts, and writers of them in the formats of genomics programs."""

from dataclasses import dataclass

import numpy as np
from io_files import VCF_HEADER, write, write_plink

BASES = ["A", "C", "GT", "*"]


@dataclass
class Cohort:
    alleles: np.ndarray  # (individual, copy, locus), numbering BASES; -1 is missing
    names: list[str]
    chromosomes: list[str]
    sexes: str | None = None

    @property
    def sites(self):
        """Chromosome, ID and position."""
        return [(name, f"rs{j}", 1000 * (j + 1)) for j, name in enumerate(self.chromosomes)]

    @property
    def bases(self):
        return BASES[: max(self.alleles.max() + 1, 2)]

    @property
    def pedigree(self):
        sexes = self.sexes or "0" * len(self.names)
        return [f"0 {name} 0 0 {sex} -9" for name, sex in zip(self.names, sexes, strict=True)]


def random_cohort(seed, n=6, n_loci=8, n_alleles=2, missing=0.1):
    rng = np.random.default_rng(seed)
    alleles = rng.integers(0, n_alleles, (n, 2, n_loci))
    alleles = np.where(rng.random((n, 1, n_loci)) < missing, -1, alleles)
    alleles[0, :, 0] = 1, 0  # a heterozygote, which shows phase and ploidy
    names = ["007", "NA", "1e5", "李", *(f"s{i}" for i in range(n))][:n]
    return Cohort(alleles, names, ["1" if 2 * j < n_loci else "2" for j in range(n_loci)])


def write_lines(path, lines):
    return write(path, "".join(f"{line}\n" for line in lines))


def labelled(data):
    """The calls by the names of their alleles, with "" for none."""
    names = [np.array([*own, "", ""]) for own in data.allele_names]
    return np.stack([own[data.alleles[..., j]] for j, own in enumerate(names)], axis=-1)


def as_vcf(path, cohort, separator="|"):
    lines = ["\t".join([VCF_HEADER, *cohort.names])]
    for (chromosome, name, bp), site in zip(cohort.sites, cohort.alleles.T, strict=True):
        calls = [separator.join("." if a < 0 else str(a) for a in call) for call in site.T]
        fixed = [chromosome, str(bp), name, "A", ",".join(cohort.bases[1:]), ".", ".", ".", "GT"]
        lines.append("\t".join(fixed + calls))
    return write_lines(path, lines)


def as_bed(path, cohort):
    bed = write_plink(path, cohort.alleles.sum(axis=1).clip(-1))
    write_lines(bed.with_suffix(".bim"), (f"{c} {name} 0 {bp} C A" for c, name, bp in cohort.sites))
    write_lines(bed.with_suffix(".fam"), cohort.pedigree)
    return bed


def as_ped(path, cohort, within=" ", between=" "):
    write_lines(path.with_suffix(".map"), (f"{c}\t{name}\t0\t{bp}" for c, name, bp in cohort.sites))
    calls = np.array([*BASES, "0"])[cohort.alleles]
    rows = zip(cohort.pedigree, calls, strict=True)
    return write_lines(path, (between.join([*a.split(), *map(within.join, b.T)]) for a, b in rows))


def as_pgen(path, cohort, phased=True):
    """`phased` is one flag for all calls, or one for each, shaped (individual, locus)."""
    from pgenlib import PgenWriter

    n, _, n_loci = cohort.alleles.shape
    marked, count = np.broadcast_to(phased, (n, n_loci)), len(cohort.bases)
    options = {"allele_ct_limit": count, "hardcall_phase_present": bool(marked.any())}
    with PgenWriter(bytes(path), n, n_loci, False, **options) as writer:
        for site, flags in zip(cohort.alleles.T, marked.T, strict=True):
            codes = np.where(site < 0, -9, site).T.astype(np.int32).ravel()
            if marked.any():
                writer.append_partially_phased(codes, flags.copy(), count)
            else:
                writer.append_alleles(codes, False, count)
    alt = ",".join(cohort.bases[1:])
    sites = [f"{c}\t{bp}\t{name}\tA\t{alt}\tA;B;C;D;E;F;G;H" for c, name, bp in cohort.sites]
    header = ["##fileformat=PVARv1.0", "#CHROM\tPOS\tID\tREF\tALT\tINFO"]
    write_lines(path.with_suffix(".pvar"), header + sites)
    samples = ["\t".join(row.split()[1::3]) for row in cohort.pedigree]
    write_lines(path.with_suffix(".psam"), ["#IID\tSEX", *samples])
    return path


def as_haps(path, cohort):
    samples = [f"{i} {row.split()[1]} 0 {row.split()[4]}" for i, row in enumerate(cohort.pedigree)]
    write_lines(path.with_suffix(".sample"), ["ID_1 ID_2 missing sex", "0 0 0 D", *samples])
    calls = np.array(["0", "1", "?"])[cohort.alleles].T
    rows = zip(cohort.sites, calls, strict=True)
    return write_lines(path, (f"{c} {v} {bp} A C {' '.join(a.T.flat)}" for (c, v, bp), a in rows))


def as_dataset(cohort, phased=True):
    import xarray as xr

    contigs, numbers = np.unique(cohort.chromosomes, return_inverse=True)
    calls = cohort.alleles.transpose(2, 0, 1).astype(np.int8)
    padded = np.array([[*cohort.bases, ""]] * len(calls), "S")
    return xr.Dataset(
        {
            "call_genotype": (("variants", "samples", "ploidy"), calls),
            "call_genotype_phased": (("variants", "samples"), np.full(calls.shape[:2], phased)),
            "contig_id": ("contigs", contigs),
            "variant_contig": ("variants", numbers),
            "variant_position": ("variants", [bp for _, _, bp in cohort.sites]),
            "variant_id": ("variants", [name for _, name, _ in cohort.sites]),
            "variant_allele": (("variants", "alleles"), padded),
            "sample_id": ("samples", np.array(cohort.names, object)),
        }
    )


def as_tree_sequence(cohort):
    """Isolated samples, which tskit counts as missing wherever they have no mutation."""
    import tskit

    tables = tskit.TableCollection(cohort.sites[-1][2] + 1)
    tables.individuals.metadata_schema = tskit.MetadataSchema.permissive_json()
    for name, copies in zip(cohort.names, cohort.alleles, strict=True):
        individual = tables.individuals.add_row(metadata={"name": name})
        for _ in copies:
            tables.nodes.add_row(tskit.NODE_IS_SAMPLE, individual=individual)
    for (_, _, bp), calls in zip(cohort.sites, cohort.alleles.T, strict=True):
        site = tables.sites.add_row(bp, "A")
        for node, allele in enumerate(calls.T.flat):
            if allele >= 0:
                tables.mutations.add_row(site, node, BASES[allele])
    return tables.tree_sequence()


def assert_reads_as(data, cohort, phased):
    expected, found = np.array([*BASES, ""])[cohort.alleles], labelled(data)
    if not phased:
        expected, found = np.sort(expected, axis=1), np.sort(found, axis=1)
    np.testing.assert_array_equal(found, expected)
    assert data.individuals == cohort.names
    assert data.phased == phased
    places = zip(data.chromosomes.tolist(), data.loci, data.positions.tolist(), strict=True)
    assert list(places) == cohort.sites
