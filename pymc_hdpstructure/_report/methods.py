"""A paragraph for a paper's methods, which describes one run and what it found."""

from collections.abc import Iterator
from typing import Any

from pymc_hdpstructure._findings import departures as named
from pymc_hdpstructure._findings import records
from pymc_hdpstructure._findings.phrases import counted, some
from pymc_hdpstructure._report.summary import cluster_noun

_FREQUENCIES = {
    "tree": "drifted along an inferred tree",
    "correlated": "were correlated through one ancestral population (Falush et al. 2003)",
    "independent": "were independent, given their means",
}
_OWN_F = "each individual had its own inbreeding coefficient, with a uniform prior"
# What was seen, from the finding's value, and what a default run does about it.
_DEPARTURES: dict[str, tuple[Any, str]] = {
    named.Inbred.key: (
        lambda f: f"Individuals were more homozygous than their ancestry explains (mean F {f:.2f})",
        _OWN_F,
    ),
    named.PseudoHaploid.key: (
        lambda names: f"There was no heterozygote in {counted(len(names), 'sample')}",
        "their calls counted once at each site",
    ),
    named.Relatives.key: (
        lambda pairs: (
            "Kinship estimates (Manichaikul et al. 2010; Conomos et al. 2016) showed "
            f"{counted(sum(pairs.values()), 'pair')} of the second degree or closer"
        ),
        "the populations were fitted on unrelated individuals and the others were projected",
    ),
    named.Regions.key: (
        lambda regions: "The sites in {} structured the cohort on their own".format(
            some(["{chrom}:{start}-{end}".format(**region) for region in regions])
        ),
        "they were left out of the fit",
    ),
    named.PlaceholderPositions.key: (
        lambda _: "The positions were placeholders",
        "loci were taken as unlinked",
    ),
    named.PhaseErrors.key: (
        lambda rate: f"There were about {rate:.2g} switch errors per cM",
        "local ancestry and the date allowed for them",
    ),
}
_DOUBTS = {
    named.Gradient.key: "Variation was continuous, so the populations are points on a gradient.",
    named.FewCalls.key: "Some samples had too few calls to be placed.",
    named.FollowsQuality.key: "One population's shares followed the rate of missing calls.",
    records.Mislabelled.key: "Some of the known origins did not fit the genotypes.",
    records.AdmixedCluster.key: "A cluster of older admixture was divided among its sources.",
    records.SlotsExhausted.key: "The number of clusters reached the limit of the sampler.",
    records.UniformProportions.key: "All individuals had nearly the same admixture proportions.",
    records.ExchangeableLabels.key: "Labels were only weakly matched between chromosomes.",
}
_PRIORS = ("alpha", "alpha0", "r", "log_r", "c", "mu", "discount")


def _input(summary: dict[str, Any]) -> Iterator[str]:
    read, versions = summary["input"], summary["versions"]
    yield (
        f"Ancestry of {read['n_samples_kept']:,} individuals at {read['n_loci_kept']:,} "
        f"{'phased' if read['phased'] else 'unphased'} loci was inferred with pymc-hdpstructure "
        f"{versions['pymc-hdpstructure']} in PyMC {versions['pymc']} (Abril-Pla et al. 2023)."
    )
    if read["likelihoods"]:
        yield "Genotype likelihoods took the place of calls."
    if summary["sites"]["spacing_cm"] is not None:
        yield summary["sites"]["note"]


def _model(summary: dict[str, Any]) -> Iterator[str]:
    settings = summary["settings"]
    if summary["r"]:
        model = "linkage model (Falush et al. 2003)"
    elif settings.get("model") == "no-admixture":
        model = "model without admixture (Pritchard et al. 2000)"
    else:
        model = "admixture model (Pritchard et al. 2000)"
    process = "a hierarchical Dirichlet process (Elliott et al. 2019)"
    if "model" not in settings:
        yield f"It was a custom PyMC model, built on the {model} under {process}."
        return
    number = f"fixed at {settings['k']}" if settings.get("k") else "inferred"
    yield f"The {model} was fitted under {process}, with the number of populations {number}."
    kind = settings.get("frequencies", "independent" if {"mu", "c"} & set(settings) else "tree")
    yield f"Allele frequencies {_FREQUENCIES.get(kind, f'had the prior {kind}')}."
    if mutation := summary["mutation"]:
        yield (
            f"To allow for recurrent mutation, an inferred {mutation['mean']:.0%} of each "
            "population's allele copies had the frequencies at the root of the tree."
        )
    if given := [f"{name} = {settings[name]}" for name in _PRIORS if name in settings]:
        yield f"Priors were the defaults, except for {'; '.join(given)}."
    else:
        yield "All priors were the defaults."
    if "known" in settings:
        yield "Known origins were given as prior information."
    if "locations" in settings:
        yield "Sampling locations were given as prior information (Hubisz et al. 2009)."
    if settings.get("inbreeding") and named.Inbred.key not in summary["findings"]:
        yield f"As asked for, {_OWN_F}."
    if "fit_on" in settings:
        yield (
            "These individuals were chosen to cover the diversity of a larger cohort, all of which "
            "was then painted from the fitted populations."
        )


def _departures(summary: dict[str, Any]) -> Iterator[str]:
    settings, findings = summary["settings"], summary["findings"]
    for key, (seen, done) in _DEPARTURES.items():
        if key in findings:
            handled = "model" in settings and key not in settings.get("overrule", "")
            sequel = f"so {done}" if handled else "which the fit did not allow for"
            yield f"{seen(findings[key])}, {sequel}."


def _sampling(summary: dict[str, Any]) -> Iterator[str]:
    settings = summary["settings"]
    chains = "One chain" if settings["chains"] == 1 else f"Each of {settings['chains']} chains"
    seed = f" (seed {settings['seed']})" if settings.get("seed") is not None else ""
    yield (
        f"{chains}{seed} searched for the populations, warmed up for {settings['tune']:,} sweeps "
        f"and then gave {settings['draws']:,} draws in {settings['draws'] * settings['thin']:,} "
        "sweeps."
    )
    convergence = "converged" if summary["converged"] else "was not shown to have converged"
    if required := [d for d in summary["diagnostics"] if d["required"]]:
        rhat, ess = max(d["rhat"] for d in required), min(d["ess"] for d in required)
        convergence += f" (R-hat up to {rhat:.2f}; effective sample sizes from {ess:,.0f}"
        convergence += "; Vehtari et al. 2021)"
    yield f"The run {convergence} and reported {cluster_noun(summary, summary['n_populations'])}."


def methods(summary: dict[str, Any], from_haplotypes: bool) -> str:
    sentences = [
        *_input(summary),
        *_model(summary),
        *_departures(summary),
        *(_sampling(summary) if summary["converged"] is not None else ()),
    ]
    sentences += [doubt for key, doubt in _DOUBTS.items() if key in summary["findings"]]
    if from_haplotypes:
        sentences.append(
            "Local ancestry at every site was then computed by copying from the cohort's own "
            "haplotypes (Li and Stephens 2003)."
        )
    if summary["r_is_date"]:
        date, (low, high) = summary["r"]["mean"], summary["r"]["interval"]
        sentences.append(
            f"Assuming a single pulse, admixture was dated to {date:.1f} generations ago (90% "
            f"interval {low:.1f} to {high:.1f})."
        )
    if summary["n_populations"] > 2:
        sentences.append(
            "Results at lower K were obtained by merging populations along their neighbour-joining "
            "tree (Saitou and Nei 1987), and not by separate fits."
        )
    return " ".join(sentences)
