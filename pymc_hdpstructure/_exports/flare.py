"""A VCF with each copy's ancestry and its probabilities, in the fields that FLARE writes."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure._local_ancestry.cohort import CohortPainting
from pymc_hdpstructure._local_ancestry.tracts import TractFinder
from pymc_hdpstructure._machine import check_fits
from pymc_hdpstructure._storage.formulas import as_text
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io.text.files import fault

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


def _header(run: Run) -> Iterator[str]:
    yield "##fileformat=VCFv4.2"
    yield "##source=hdpstructure"
    for name, number, kind, meaning in _FIELDS:
        yield f'##FORMAT=<ID={name},Number={number},Type={kind},Description="{meaning}">'
    names = (re.sub(r'[\s,=<>"]', "_", name) for name in run.populations)
    yield f"##ANCESTRY=<{','.join(f'{name}={k}' for k, name in enumerate(names))}>"
    yield from (f"##contig=<ID={as_text(name)}>" for name in dict.fromkeys(run.data.chromosomes))
    columns = "#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"
    yield "\t".join([*columns, *map(as_text, run.data.individuals)])


def _lines(run: Run, positions: np.ndarray) -> Iterator[str]:
    yield from _header(run)
    data, painted, keys = run.data, _painting(run), ":".join(field[0] for field in _FIELDS)
    # The negative codes of missing calls and absent copies count from the end.
    first = np.array([*map(str, range(data.n_alleles.max())), ".", "."], object)
    second = ("|" if data.phased else "/") + first
    second[ABSENT], before = "", None
    for site, names in enumerate(data.allele_names):
        calls = data.alleles[:, :, site]
        if (now := (painted[site].tobytes(), (calls == ABSENT).tobytes())) != before:
            ancestry, before = _ancestry_fields(painted[site], calls == ABSENT), now
        place = as_text(data.chromosomes[site]), positions[site], as_text(data.loci[site])
        alleles = next(iter(names), "N"), ",".join(names[1:]) or "."
        cells = first[calls[:, 0]] + second[calls[:, 1]] + ancestry
        yield "\t".join([*map(str, place), *alleles, ".", "PASS", ".", keys, *cells])


def files(saved: Saved) -> dict[str, Iterable[str]]:
    data = saved.placed("flare")
    if data.ploidy != 2:
        problem = "flare gives the ancestry of two copies, and these samples are not diploid."
        raise fault(saved.folder, f"{problem} Export bed.")
    if len(saved.proportions) > data.n_individuals:
        problem = "flare needs every sample's calls, and a run with --fit-on keeps only some."
        raise fault(saved.folder, f"{problem} Export rfmix or bed.")
    return {"hdpstructure.anc.vcf.gz": _lines(saved.run, np.asarray(data.positions))}
