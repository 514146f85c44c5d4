"""A VCF with each copy's ancestry and its probabilities, in the fields that FLARE writes."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from pymc_hdpstructure._exports import names
from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure._local_ancestry.cohort import CohortPainting
from pymc_hdpstructure._local_ancestry.tracts import TractFinder
from pymc_hdpstructure._machine import check_fits
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.genotypes import ABSENT, MISSING, Genotypes
from pymc_hdpstructure.io.text.files import fault

_log = logging.getLogger(__name__)

_FIELDS = (
    ("GT", "1", "String", "Genotype"),
    ("AN1", "1", "Integer", "Likeliest population of the first copy"),
    ("AN2", "1", "Integer", "Likeliest population of the second copy"),
    ("ANP1", ".", "Float", "Probability of each population for the first copy"),
    ("ANP2", ".", "Float", "Probability of each population for the second copy"),
)
_HUNDREDTHS = np.array([f"{percent / 100:g}" for percent in range(101)], object)


def _painting(run: Run) -> np.ndarray:
    """(site, individual, copy, 1 + population): the population of tracts.tsv, then percentages."""
    data, k = run.data, len(run.populations)
    check_fits(data.alleles.size * (k + 1.0), "This export", "Export rfmix or bed instead.")
    table = np.empty((data.n_loci, data.n_individuals, 2, k + 1), np.uint8)
    shared = TractFinder(data, run.populations).first_at_place
    for row, chances in CohortPainting(run).of_rows(run.rows(None)):
        by_site = chances[:, shared].transpose(1, 0, 2)
        table[:, row, :, 0], table[:, row, :, 1:] = by_site.argmax(axis=2), np.rint(100 * by_site)
    return table


def _ancestry_fields(painted: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Each individual's fields after GT, at one site."""
    best = np.where(absent, ".", painted[..., 0].astype(str)).astype(object)
    chances = np.add.reduce(_HUNDREDTHS[painted[..., 1:-1]] + ",", axis=2, initial="")
    chances = np.where(absent, ".", chances + _HUNDREDTHS[painted[..., -1]])
    return ":" + best[:, 0] + ":" + best[:, 1] + ":" + chances[:, 0] + ":" + chances[:, 1]


def _header(saved: Saved, contigs: Iterable[str]) -> Iterator[str]:
    yield "##fileformat=VCFv4.2"
    yield "##source=hdpstructure"
    if saved.caution:
        yield f"##hdpstructureWarning={saved.caution}"
    for name, number, kind, meaning in _FIELDS:
        yield f'##FORMAT=<ID={name},Number={number},Type={kind},Description="{meaning}">'
    keys = names.in_order(saved.run.populations, names.VCF_KEY)
    yield f"##ANCESTRY=<{','.join(f'{name}={k}' for k, name in enumerate(keys))}>"
    yield from (f"##contig=<ID={name}>" for name in contigs)
    columns = "#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"
    yield "\t".join([*columns, *names.in_order(saved.run.data.individuals)])


def _sites(data: Genotypes, contigs: dict[str, str]) -> Iterator[str]:
    """The columns up to ALT."""
    loci, positions = names.in_order(data.loci, names.VCF_ID), np.asarray(data.positions)
    spellings = names.spelled(chain.from_iterable(data.allele_names), names.VCF_ALLELE)
    for site, alleles in enumerate(data.allele_names):
        reference, *others = [spellings[allele] for allele in alleles] or ["N"]
        place = f"{contigs[data.chromosomes[site]]}\t{positions[site]}\t{loci[site]}"
        yield f"{place}\t{reference}\t{','.join(others) or '.'}"


def _lines(saved: Saved) -> Iterator[str]:
    data, keys = saved.run.data, ":".join(field[0] for field in _FIELDS)
    painted, contigs = (
        _painting(saved.run),
        names.spelled(data.chromosomes.tolist(), names.VCF_CONTIG),
    )
    yield from _header(saved, contigs.values())
    # The negative codes of missing calls and absent copies count from the end.
    first = np.array([*map(str, range(data.n_alleles.max())), ".", "."], object)
    # Tractor takes a cell's first four parts for two alleles and their populations, so a haploid
    # call needs a second part too.
    second, before = "|" + first, None
    for site, described in enumerate(_sites(data, contigs)):
        calls = data.alleles[:, :, site]
        if (now := (painted[site].tobytes(), (calls == ABSENT).tobytes())) != before:
            ancestry, before = _ancestry_fields(painted[site], calls == ABSENT), now
        cells = first[calls[:, 0]] + second[calls[:, 1]] + ancestry
        yield "\t".join([described, ".", "PASS", ".", keys, *cells])


def files(saved: Saved) -> dict[str, Iterable[str]]:
    data = saved.haplotypes("flare")
    if len(saved.proportions) > data.n_individuals:
        problem = "flare needs every sample's calls, and a run with --fit-on keeps only some."
        raise fault(saved.folder, f"{problem} Export rfmix or bed.")
    if n_uncounted := np.count_nonzero((data.alleles == MISSING) | (data.alleles > 1)):
        _log.warning(
            f"Tractor counts only a site's first ALT allele. It will take {n_uncounted:,} missing "
            "or further alleles for REF, so impute or leave out their sites before testing them."
        )
    return {"hdpstructure.anc.vcf.gz": _lines(saved)}
