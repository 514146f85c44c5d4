"""A paragraph for a paper's methods, with its references."""

from typing import Any

from pymc_hdpstructure._findings import departures as named
from pymc_hdpstructure._report.summary import cluster_noun

_REFERENCES = {
    "De Iorio et al.": "De Iorio M, Elliott LT, Favaro S, Adhikari K, Teh YW. Modeling population "
    "structure under hierarchical Dirichlet processes.",
    "Pritchard et al. 2000": "Pritchard JK, Stephens M, Donnelly P (2000). Inference of population "
    "structure using multilocus genotype data. Genetics 155: 945–959.",
    "Falush et al. 2003": "Falush D, Stephens M, Pritchard JK (2003). Inference of population "
    "structure using multilocus genotype data: linked loci and correlated allele frequencies. "
    "Genetics 164: 1567–1587.",
    "Abril-Pla et al. 2023": "Abril-Pla O et al. (2023). PyMC: a modern and comprehensive "
    "probabilistic programming framework in Python. PeerJ Computer Science 9: e1516.",
}
_FREQUENCIES = {
    "tree": "drifted along an inferred tree",
    "correlated": "were correlated through one ancestral population (Falush et al. 2003)",
    "independent": "were independent, given their means",
}
_ALLOWED_FOR: dict[type[named.Departure], str] = {
    named.Inbred: "Each individual had its own inbreeding coefficient, with a uniform prior.",
    named.PseudoHaploid: "Pseudo-haploid samples counted once at each site.",
    named.Relatives: "Populations were fitted without close relatives, who were then projected.",
    named.Regions: "Regions that structured the cohort on their own were left out of the fit.",
    named.PlaceholderPositions: "The positions were placeholders, so loci were taken as unlinked.",
    named.PhaseErrors: "The painting and the date allowed for errors of phase.",
}
_PRIORS = ("alpha", "alpha0", "r", "log_r", "c", "mu", "discount")


def _model(summary: dict[str, Any]) -> tuple[list[str], set[str]]:
    """The sentences on the model, and the keys of the references that they cite."""
    settings = summary["settings"]
    if summary["r"]:
        name, source = "linkage model", "Falush et al. 2003"
    elif settings.get("model") == "no-admixture":
        name, source = "model without admixture", "Pritchard et al. 2000"
    else:
        name, source = "admixture model", "Pritchard et al. 2000"
    model = f"{name} ({source})"
    cited = {source, "De Iorio et al."}
    if "model" not in settings:
        custom = f"It was a custom PyMC model built on the {model} and that of De Iorio et al."
        return [custom], cited
    number = f"fixed at {settings['k']}" if settings.get("k") else "inferred"
    sentences = [
        f"The {model} was fitted under a hierarchical Dirichlet process (De Iorio et al.), with "
        f"the number of populations {number}."
    ]
    kind = settings.get("frequencies", "independent" if {"mu", "c"} & set(settings) else "tree")
    sentences.append(f"Allele frequencies {_FREQUENCIES.get(kind, f'had the prior {kind}')}.")
    if kind == "correlated":
        cited.add("Falush et al. 2003")
    if given := [f"{name} = {settings[name]}" for name in _PRIORS if name in settings]:
        sentences.append(f"Priors were the defaults, except for {'; '.join(given)}.")
    else:
        sentences.append("All priors were the defaults.")
    for name, what in ("known", "Known origins"), ("locations", "Sampling locations"):
        if name in settings:
            sentences.append(f"{what} were given as prior information.")
    return sentences, cited


def methods(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    read, sites = summary["input"], summary["sites"]
    settings, versions = summary["settings"], summary["versions"]
    about_model, cited = _model(summary)
    cited.add("Abril-Pla et al. 2023")
    sentences = [
        f"Ancestry of {read['n_samples_kept']:,} individuals at {read['n_loci_kept']:,} "
        f"{'phased' if read['phased'] else 'unphased'} loci was inferred with pymc-hdpstructure "
        f"{versions['pymc-hdpstructure']} in PyMC {versions['pymc']} (Abril-Pla et al. 2023).",
        *about_model,
    ]
    if sites["spacing_cm"] is not None:
        sentences.append(sites["note"])
    for kind, sentence in _ALLOWED_FOR.items():
        handled = "model" in settings and kind.key not in settings.get("overrule", "")
        if handled and (kind.key in summary["findings"] or settings.get(kind.key)):
            sentences.append(sentence)
    if "fit_on" in settings:
        sentences.append(
            "These individuals were chosen to cover the diversity of a larger cohort, all of which "
            "was then painted from the fitted populations."
        )
    chains = "1 chain" if settings["chains"] == 1 else f"{settings['chains']} chains"
    seed = f" (seed {settings['seed']})" if settings.get("seed") is not None else ""
    sentences.append(
        f"Each of {chains}{seed} searched for the populations on its own, warmed up for "
        f"{settings['tune']:,} sweeps and then gave {settings['draws']:,} draws in "
        f"{settings['draws'] * settings['thin']:,} sweeps."
    )
    required = [d for d in summary["diagnostics"] if d["required"]]
    convergence = "converged" if summary["converged"] else "was not shown to have converged"
    if required:
        rhat, ess = max(d["rhat"] for d in required), min(d["ess"] for d in required)
        convergence += f" (R-hat up to {rhat:.2f}; effective sample sizes from {ess:,.0f})"
    found = cluster_noun(summary, summary["n_populations"])
    text = " ".join([*sentences, f"The run {convergence} and reported {found}."])
    return text, [entry for key, entry in _REFERENCES.items() if key in cited]
