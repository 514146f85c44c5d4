"""A plan as plain values, for a checkpoint. The calls that the input has are not among them."""

from dataclasses import asdict
from typing import Any

from pymc_hdpstructure._findings.records import Noted
from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.pruning import of_classes, only
from pymc_hdpstructure._kernels.pseudo_haploid import counted_once
from pymc_hdpstructure._plan.plan import Plan, Start
from pymc_hdpstructure._storage.schema import PLAN
from pymc_hdpstructure._survey.gradient import Continuum
from pymc_hdpstructure._survey.survey import unlinked
from pymc_hdpstructure.genotypes import Genotypes, with_changes


def dumped(plan: Plan) -> dict[str, Any]:
    loci = plan.loci
    return PLAN.dump(plan) | {
        "linked": plan.data.linked,
        "centres": loci.centres,
        "windows": loci.windows,
        "classes": None if loci.windows is None else loci.genotypes.alleles,
        "sites": asdict(plan.sites),
        "start": list(plan.start),
        "findings": [list(finding) for finding in plan.findings],
        "continuum": list(plan.continuum),
    }


def restored(stored: dict[str, Any], data: Genotypes) -> Plan:
    data, sites = data if stored["linked"] else unlinked(data), SiteChoice(**stored["sites"])
    if len(stored["counted_once"]):
        data = with_changes(data, alleles=counted_once(data.alleles, stored["counted_once"]))
    if stored["windows"] is None:
        loci = only(data, stored["centres"])
    else:
        loci = of_classes(data, stored["centres"], stored["windows"], stored["classes"])
    if sites.dephased:
        loci = loci._replace(genotypes=with_changes(loci.genotypes, phased=False))
    return Plan(
        data=data,
        loci=loci,
        sites=sites,
        start=Start(*stored["start"]),
        findings=[Noted(*finding) for finding in stored["findings"]],
        continuum=Continuum(*stored["continuum"]),
        **PLAN.load(dict, stored),
    )
