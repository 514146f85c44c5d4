"""Reads an xarray dataset in the layout of sgkit and VCF Zarr."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, DATASET_SOURCE, MISSING
from pymc_hdpstructure.io.cohort.filters import fails_filter
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.phase import PhaseEvidence
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.cohort.site_calls import (
    CALLS_PER_BLOCK,
    check_ploidy,
    empty_calls,
    infer_ploidy,
)
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique
from pymc_hdpstructure.io.text.coding import check_alleles
from pymc_hdpstructure.io.text.files import fault

_SOURCE = Path("the dataset")
_DIMENSIONS = ("variants", "samples", "ploidy")


def panel_from_dataset(dataset: Any, hints: Hints) -> Panel:
    """The calls in `call_genotype`, with whatever else the dataset says of sites and samples."""
    genotypes = dataset.get("call_genotype")
    if genotypes is None or set(genotypes.dims) != set(_DIMENSIONS) or not genotypes.size:
        problem = f"it has no calls. Give call_genotype, with dimensions {', '.join(_DIMENSIONS)}."
        raise fault(_SOURCE, problem)
    individuals = _text(dataset["sample_id"] if "sample_id" in dataset else dataset["samples"])
    check_unique(_SOURCE, ((None, name) for name in individuals))
    sieve, failed = Sieve(hints, individuals), _failed(dataset)
    if failed.any() and sieve.rejects_failed(int(failed.sum())):
        dataset = dataset.isel(variants=~failed)
    if sieve.rows.size < len(individuals):
        dataset = dataset.isel(samples=sieve.rows)
        individuals = [individuals[row] for row in sieve.rows]
    n_loci, n, ploidy = (dataset.sizes[name] for name in _DIMENSIONS)
    sieve.check_any_passed(_SOURCE, n_loci)
    check_ploidy(_SOURCE, ploidy)
    sites = _sites(dataset, n_loci)
    chromosomes = sites.chromosomes if sites else np.full(n_loci, "")
    names = _allele_names(dataset)

    most = max(map(len, names)) if names else int(genotypes.max().fillna(0)) + 1
    check_alleles(_SOURCE, "a site", most, "Drop it.")
    alleles, phase = empty_calls(_SOURCE, (n, ploidy, n_loci), most), PhaseEvidence(n)
    for loci, block in _blocks(dataset):
        calls = np.nan_to_num(block["call_genotype"], nan=MISSING).astype(np.int64)
        listed = np.array([len(of_site) for of_site in names[loci]]) if names else most
        if (wrong := (calls.max((1, 2)) >= listed) | (calls.min((1, 2)) < ABSENT)).any():
            problem = f"variant {loci.start + wrong.argmax()} has a call of an unlisted allele."
            raise fault(_SOURCE, f"{problem} List it in variant_allele; -1 is a missing call.")
        alleles[:, :, loci] = calls.transpose(1, 2, 0)
        marked = np.nan_to_num(block.get("call_genotype_phased", 0)).astype(bool)
        sets = np.nan_to_num(block["call_PS"], nan=MISSING) if "call_PS" in block else None
        if "call_genotype_phased" in block:
            phase.add(chromosomes[loci], calls, marked, sets)

    phased, phase_notes = phase.decide(hints.phased)
    names = names or [tuple(map(str, range(max(k + 1, 2)))) for k in alleles.max((0, 1)).tolist()]
    notes = ["Read as a dataset in sgkit's layout.", *phase_notes]
    if dataset.attrs.get("source") != DATASET_SOURCE:  # ours tell missing from absent copies
        alleles = infer_ploidy(alleles, chromosomes)
    panel = Panel(_SOURCE, alleles, individuals, _loci(dataset, sites), names, phased, notes, sites)
    panel.distances = _distances(dataset, chromosomes)
    if "sample_cohort" in dataset:
        cohorts = dict(enumerate(_text(dataset["cohorts"]))) if "cohorts" in dataset.coords else {}
        numbers = dataset["sample_cohort"].values.tolist()
        panel.columns["group"] = [cohorts.get(k, str(k)) if k >= 0 else "" for k in numbers]
    return sieve.account(panel)


def _blocks(dataset: Any) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """The arrays of calls in blocks of sites, so that a lazy dataset is never loaded whole."""
    keys = [key for key in ("call_genotype", "call_genotype_phased", "call_PS") if key in dataset]
    calls = dataset[keys].transpose(*_DIMENSIONS, ...)
    chunks = calls["call_genotype"].chunks
    step = chunks[0][0] if chunks else CALLS_PER_BLOCK // (8 * calls.sizes["samples"])
    step = max(step, 1)
    for start in range(0, calls.sizes["variants"], step):
        loci = slice(start, start + step)
        yield loci, {key: calls[key].isel(variants=loci).values for key in keys}


def _failed(dataset: Any) -> np.ndarray:
    """Which sites failed FILTER. If the filters have no names, PASS is the first."""
    if "variant_filter" not in dataset:
        return np.zeros(dataset.sizes["variants"], bool)
    flags = np.nan_to_num(dataset["variant_filter"].transpose("variants", ...).values)
    names = _text(dataset.get("filter_id", dataset.attrs.get("filters", [])))
    failing = [fails_filter(name) for name in names] if names else slice(1, None)
    return np.asarray(flags.reshape(len(flags), -1)[:, failing].any(axis=1))


def _sites(dataset: Any, n_loci: int) -> Sites | None:
    if "variant_position" not in dataset:
        return None
    chromosomes = np.full(n_loci, "1")
    if "variant_contig" in dataset:
        contigs = dataset["variant_contig"].values
        names = dataset["contig_id"] if "contig_id" in dataset else dataset.attrs.get("contigs")
        if names is None or contigs.dtype.kind not in "iuf":
            chromosomes = np.array(_text(contigs))
        elif ((contigs >= 0) & (contigs < len(names))).all():
            chromosomes = np.array(_text(names))[contigs.astype(np.intp)]
        else:
            raise fault(_SOURCE, "variant_contig points outside contig_id. Name every contig.")
    positions = np.nan_to_num(dataset["variant_position"].values).astype(np.int64)
    return Sites(_SOURCE, chromosomes, positions, np.zeros(n_loci))


def _distances(dataset: Any, chromosomes: np.ndarray) -> np.ndarray | None:
    """Morgans between neighbours, by the map that `Genotypes.to_sgkit` adds."""
    if "variant_cm" not in dataset or "variant_linkage_group" not in dataset:
        return None
    groups = dataset["variant_linkage_group"].values
    linked = (groups[1:] == groups[:-1]) & (chromosomes[1:] == chromosomes[:-1])
    distances = np.where(linked, np.diff(dataset["variant_cm"].values) / 100, np.inf)
    if not (distances >= 0).all():
        remedy = 'Use dataset.sortby(["variant_linkage_group", "variant_cm"]).'
        raise fault(_SOURCE, f"its variants are not in the order of variant_cm. {remedy}")
    return distances


def _loci(dataset: Any, sites: Sites | None) -> list[str] | None:
    ids = _text(dataset["variant_id"]) if "variant_id" in dataset else None
    if sites is None:
        return ids
    places = [f"{c}:{bp}" for c, bp in zip(sites.chromosomes, sites.positions, strict=True)]
    return [p if name in (".", "") else name for name, p in zip(ids or places, places, strict=True)]


def _allele_names(dataset: Any) -> list[Sequence[str]]:
    """Each site's alleles, without the empty names that pad them to one length."""
    if "variant_allele" not in dataset:
        return []
    padded = dataset["variant_allele"].transpose("variants", ...).values
    return [tuple(name for name in _text(row) if name) for row in padded]


def _text(values: Any) -> list[str]:
    return [v.decode() if isinstance(v, bytes) else str(v) for v in np.asarray(values).tolist()]
