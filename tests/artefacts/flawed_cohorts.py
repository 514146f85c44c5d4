"""Unlinked cohorts with a flaw from the laboratory or the pipeline, and what a run says of them."""

import json
from typing import NamedTuple

import numpy as np

import pymc_hdpstructure as hdp
from pymc_hdpstructure._storage.groups import groups_of


def snps(rng, sizes, fst=0.08, n_loci=1500, ploidy=2):
    """(individual, copy, locus), with many rare alleles."""
    mean, size = rng.beta(0.6, 1.2, n_loci).clip(0.03, 0.97), (1 - fst) / fst
    own = rng.beta(mean * size, (1 - mean) * size, (len(sizes), n_loci)).repeat(sizes, axis=0)
    return (rng.random((sum(sizes), ploidy, n_loci)) < own[:, None]).astype(int)


def microsatellites(rng, n, n_loci=12, ploidy=2):
    return np.stack([rng.choice(10, (n, ploidy), p=p) for p in rng.dirichlet([1] * 10, n_loci)], 2)


def as_diploid(copies):
    return np.stack([copies.min(axis=-2), copies.max(axis=-2)], axis=-2)


class Said(NamedTuple):
    k: int
    findings: dict
    result: object

    def table(self, name):
        return groups_of(self.result)[name].to_dataframe()


def said(alleles, overrule=(), **given):
    result = hdp.estimate(hdp.Genotypes(alleles, phased=False, **given), overrule=overrule, cores=1)
    attributes = result["estimate"].attrs
    return Said(attributes["n_populations"], json.loads(attributes["findings"]), result)
