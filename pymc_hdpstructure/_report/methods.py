"""Prose for a paper's methods, which says what one run did and what it found."""

from collections.abc import Iterator
from typing import Any

from pymc_hdpstructure._findings import departures as named
from pymc_hdpstructure._findings import records
from pymc_hdpstructure._findings.dates import SeveralDates, lacks_map
from pymc_hdpstructure._findings.phrases import counted, some
from pymc_hdpstructure._report.summary import cluster_noun
from pymc_hdpstructure._report.trust import n_supported, unanchored
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import MAJOR_SHARE_OF_COHORT, MAJOR_SHARE_OF_ONE, SURVEY_PANEL

_FREQUENCIES = {
    "tree": "drifted along an inferred tree",
    "correlated": "were correlated through one ancestral population (Falush et al. 2003)",
    "independent": "were independent, given their means",
}
_OWN_F = "each individual had its own inbreeding coefficient, with a uniform prior"
# What was seen, from the finding's value, and what a default run does about it.
_DEPARTURES: dict[str, tuple[Any, str]] = {
    named.Inbred.key: (
        lambda f: (
            "Individuals were more homozygous than their ancestry explains (mean inbreeding "
            f"coefficient {f:.2f})"
        ),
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
        "the populations were fitted on unrelated individuals, and the others' ancestry was "
        "estimated given those populations",
    ),
    named.Clones.key: (
        lambda n: f"{n['samples']:,} samples were repeats of {counted(n['genets'], 'genotype')}",
        "one sample of each was used to fit the populations",
    ),
    named.Heterozygous.key: (
        lambda names: (
            f"No ancestry explained the heterozygosity of {counted(len(names), 'sample')}"
        ),
        "they were not used to fit the populations",
    ),
    named.OutlierLoci.key: (
        lambda n: f"A set of {n['loci']:,} loci split the samples in a way that the others did not",
        "they were left out of the fit",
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
_WITHOUT_SAMPLING = {
    named.Inbred.key: "each individual's intervals allowed for its excess variance"
}
_PRIORS = {
    "alpha": "the concentration of individuals' proportions around the cohort's",
    "alpha0": "the concentration of the cohort's proportions",
    "discount": "the discount of the Pitman–Yor process",
    "r": "the rate of switches in ancestry per Morgan",
    "log_r": "the logarithm of the rate of switches in ancestry per Morgan",
    "c": "the concentration of allele frequencies around their means",
    "mu": "the means of allele frequencies",
}
_NOT_COUNTED = {"mixture": "could be made by mixing the others", "gradient": "lay along a gradient"}
_TESTS = {
    "replication": (
        "K populations place individuals on K − 1 principal axes. The loci were divided into long "
        "stretches, each stretch was left out in turn, and the axes were found from the others. An "
        "axis was scored by the fraction of its variance, beyond noise, that the stretches left "
        "out showed again."
    ),
    "prediction": (
        "Mixtures of K unadmixed populations were compared by cross-validation over individuals. "
        "Each K was scored by the gain in the log likelihood of the individuals left out, over "
        "the last K that had been accepted."
    ),
    "tracts": (
        "No principal axis separated the individuals, but linkage disequilibrium indicated "
        "admixture. Each further source was therefore scored by the gain in the log likelihood of "
        "hidden genotypes, as predicted from ancestry tracts."
    ),
}


def _input(summary: dict[str, Any]) -> Iterator[str]:
    read, versions = summary["input"], summary["versions"]
    loci = "un" * (not read["phased"]) + f"phased {'loci' if read['n_loci_kept'] > 1 else 'locus'}"
    pymc = f", in PyMC {versions['pymc']} (Abril-Pla et al. 2023)" * (
        summary["converged"] is not None
    )
    yield (
        f"We inferred the ancestry of {counted(read['n_samples_kept'], 'individual')} at "
        f"{read['n_loci_kept']:,} {loci} with pymc-hdpstructure "
        f"{versions['pymc-hdpstructure']}{pymc}."
    )
    for kind, reasons in read["set_aside"].items():
        if listed := [f"{n:,} {reason}" for reason, n in reasons.items()]:
            yield f"Further {kind} were set aside beforehand: {'; '.join(listed)}."
    if "fit_on" in summary["settings"]:
        yield (
            "These individuals were chosen to cover the diversity of a larger cohort, all of which "
            "was then painted from the fitted populations."
        )
    if read["likelihoods"]:
        yield "Genotype likelihoods took the place of calls."
    if read["linked"] and lacks_map(read["notes"]):
        yield "For lack of a genetic map, 1 cM per Mb was assumed."


def _departures(summary: dict[str, Any]) -> Iterator[str]:
    settings, findings = summary["settings"], summary["findings"]
    for key, (seen, done) in _DEPARTURES.items():
        if key in findings:
            by_default = "model" in settings and key not in settings.get("overrule", "")
            handled = by_default or any(f"--overrule {key}" in text for text in summary["warnings"])
            done = _WITHOUT_SAMPLING.get(key, done) if summary["converged"] is None else done
            sequel = f"so {done}" if handled else "which the fit did not allow for"
            yield f"{seen(findings[key])}, {sequel}."


def _scored(row: dict[str, Any]) -> str:
    digits = 2 if row["test"] == "replication" else 1
    score, error, needed = (f"{row[key]:.{digits}f}" for key in ("score", "error", "needed"))
    which = "the last population accepted" if row["supported"] else "the first one rejected"
    return f"{which} scored {score} (standard error {error}) where {needed} was needed"


def _evidence(summary: dict[str, Any]) -> Iterator[str]:
    rows, k = summary["evidence"], n_supported(summary)
    if (test := rows[0]["test"]) not in _TESTS:
        yield "The data were too few to test the number of populations, K."
        return
    few = summary["input"]["n_samples_kept"] <= SURVEY_PANEL or test == "tracts"
    among = "unrelated individuals" if few else f"up to {SURVEY_PANEL:,} unrelated individuals"
    among = "" if summary["sites"]["short_region"] or test == "tracts" else f" among {among}"
    yield f"The number of populations, K, was tested on held-out data{among}. {_TESTS[test]}"
    scored = [_scored(row) for row in rows[max(k - 1, 1) : k + 1] if row["test"] == test]
    yield f"This supported K = {k}" + (f": {', and '.join(scored)}." if scored else ".")
    tests = [row["test"] for row in rows]
    for reason, kind in _NOT_COUNTED.items():
        if n := tests.count(reason):
            yield f"We did not count {counted(n, 'further group')} that passed but {kind}."
    if n := tests.count("locations"):
        yield f"Of these, {n} showed only when individuals were pooled by sampling location."


def _number(summary: dict[str, Any]) -> Iterator[str]:
    k, settings = summary["n_populations"], summary["settings"]
    yield from _evidence(summary) if summary["evidence"] else ()
    symbol = "K" if summary["evidence"] else "the number of populations, K,"
    if summary["k_from"] == "given":
        yield f"We fixed {symbol} at {k} ourselves."
    elif summary["k_from"] == "sampled":
        process = "Pitman–Yor" if settings.get("discount") else "Dirichlet"
        yield (
            f"During sampling, {symbol} was free to change under a hierarchical {process} process "
            "(Elliott et al. 2019). We report the clusters that persisted across draws and held at "
            f"least {MAJOR_SHARE_OF_COHORT:.0%} of the cohort or {MAJOR_SHARE_OF_ONE:.0%} of one "
            f"individual, which gave {cluster_noun(summary, k)}."
        )
    else:
        known = ", which includes every population of known origin" * ("known" in settings)
        yield f"K was then held at {k}{known}, and has no posterior distribution."


def _estimate(run: Run, summary: dict[str, Any]) -> Iterator[str]:
    if records.OnlyInTracts.key in summary["findings"]:
        yield "Linkage disequilibrium indicated admixture, whose sources were not looked for."
    if len(run.populations) < 2:
        return
    weighted = " and weighted down where they were in linkage disequilibrium"
    what = "Admixture proportions" if run.admixed else "Probabilities of assignment"
    yield (
        f"{what} and allele frequencies were estimated in turn, under the "
        f"{_name_of_model(summary)}, from {summary['sites']['n_modelled']:,} variable loci that "
        f"were taken as unlinked{weighted * ('LD' in summary['sites']['note'])}. "
        "The full model was not sampled: the estimates and their 90% intervals come from a normal "
        "approximation to each individual's likelihood, under a prior learnt from the cohort."
    )
    if unanchored(run):
        yield (
            "Some populations had few unadmixed members. Their proportions are relative to the "
            "most extreme individuals, and their intervals may be too narrow."
        )


def _name_of_model(summary: dict[str, Any]) -> str:
    if summary["r"]:
        return "linkage model (Falush et al. 2003)"
    if summary["settings"].get("model") == "no-admixture":
        return "model without admixture (Pritchard et al. 2000)"
    return "admixture model (Pritchard et al. 2000)"


def _model(run: Run, summary: dict[str, Any]) -> Iterator[str]:
    settings, sites, model = summary["settings"], summary["sites"], _name_of_model(summary)
    own = "model" not in settings
    sampled = f"a PyMC model of our own, built on the {model}," if own else f"the {model}"
    loci = f"{sites['n_modelled']:,} of the" if sites["n_modelled"] < sites["n_input"] else "all"
    how = ""
    if "modelled_window" in run.groups["cohort"]:
        how = ", joined into short windows whose haplotypes served as alleles"
    elif sites["spacing_cm"] and summary["input"]["linked"]:
        how = f", at least {sites['spacing_cm']:.2g} cM apart to avoid linkage disequilibrium"
    elif not summary["input"]["linked"]:
        how = ", taken as unlinked"
    loci += f" {sites['n_input']:,} loci"
    yield f"We sampled {sampled} by Markov chain Monte Carlo, at {loci}{how}."
    if "haploid" in sites["note"]:
        yield "Loci at which only some individuals were haploid were left out of this step."
    if own:
        return
    kind = settings.get("frequencies", "independent" if {"mu", "c"} & set(settings) else "tree")
    yield f"Allele frequencies {_FREQUENCIES.get(kind, f'had the prior {kind}')}."
    if mutation := summary["mutation"]:
        yield (
            f"To allow for recurrent mutation, an inferred {mutation['mean']:.0%} of each "
            "population's allele copies had the frequencies at the root of the tree."
        )
    if given := [
        f"{words} was {settings[name]}" for name, words in _PRIORS.items() if name in settings
    ]:
        yield f"Priors were the defaults, except that {'; '.join(given)}."
    else:
        yield "All priors were the defaults."
    alpha = summary["alpha"]
    if alpha and "alpha" not in settings and len(set(alpha["interval"])) == 1:
        yield f"We held {_PRIORS['alpha']} at its preliminary estimate, {alpha['mean']:.2g}."
    if settings.get("inbreeding") and named.Inbred.key not in summary["findings"]:
        yield f"In addition, {_OWN_F}."


def _labels(settings: dict[str, Any]) -> Iterator[str]:
    if "known" in settings:
        yield "Known origins were given as prior information."
    if "locations" in settings:
        yield "Sampling locations were given as prior information (Hubisz et al. 2009)."


def _sampling(summary: dict[str, Any]) -> Iterator[str]:
    settings, modes = summary["settings"], summary["answers"]
    chains = "One chain" if settings["chains"] == 1 else f"Each of {settings['chains']} chains"
    seed = f" (seed {settings['seed']})" if settings.get("seed") is not None else ""
    start = "started from a preliminary estimate" if summary["evidence"] else "searched for a start"
    yield (
        f"{chains}{seed} {start}, ran {settings['tune']:,} sweeps of burn-in, and then gave "
        f"{settings['draws']:,} draws in {settings['draws'] * settings['thin']:,} sweeps."
    )
    if len(modes) > 1:
        found = (
            f"{counted(len(m['chains']), 'chain')} with K = {m['n_populations']}" for m in modes
        )
        yield (
            f"The chains disagreed, and settled on different solutions ({'; '.join(found)}). The "
            "results are those of the first."
        )
    verdict = "The run converged" if summary["converged"] else "Convergence was not reached"
    if required := [d for d in summary["diagnostics"] if d["required"]]:
        rhat, ess = max(d["rhat"] for d in required), min(d["ess"] for d in required)
        verdict += (
            ". Over the main parameters, and 95% of the proportions and frequencies checked, the "
            f"potential scale reduction factor (R-hat; Vehtari et al. 2021) was at most {rhat:.2f} "
            f"and the effective sample size at least {ess:,.0f}"
        )
        if errors := [d["error"] for d in required if d.get("error") is not None]:
            verdict += f", with a Monte Carlo standard error of at most {max(errors):.2g}"
    elif not summary["converged"]:
        verdict = "Convergence could not be assessed"
    yield f"{verdict}."


def _results(run: Run, summary: dict[str, Any]) -> Iterator[str]:
    """Which numbers are from the posterior's draws."""
    what = "Admixture proportions" if run.admixed else "Probabilities of assignment"
    if run.pruned and not run.is_uniform:
        source = "given the posterior draws"
        if "panel" in run.groups:
            source = "by copying from the cohort's own haplotypes (Li and Stephens 2003)"
        yield (
            f"Ancestry at every locus was then computed {source}. {what} are its means over loci, "
            "and allele frequencies were estimated from it, so neither is a posterior draw. The "
            "proportions' 90% intervals are those of the posterior, centred on these means."
        )
    elif len(run.populations) > 1:
        yield f"{what} are posterior means, with central 90% credible intervals."
    if summary["r_is_date"]:
        date, (low, high) = summary["r"]["mean"], summary["r"]["interval"]
        painted = "panel" in run.groups and "error_of_log_r" in run.groups["panel"].attrs
        source = "the painted haplotypes" if painted else "the posterior"
        yield (
            f"Assuming a single pulse, {source} dated admixture to {date:.1f} generations ago "
            f"(90% {'confidence' if painted else 'credible'} interval {low:.1f} to {high:.1f})."
        )
    if dates := summary["findings"].get(SeveralDates.key):
        yield (
            "No single date of admixture fitted the tracts. Waves about "
            f"{' and '.join(f'{date:.0f}' for date in dates)} generations ago fitted better, and "
            "cannot be told from continuous gene flow."
        )


def _derived(run: Run, summary: dict[str, Any]) -> Iterator[str]:
    if summary["n_populations"] > 2:
        yield (
            "Results at each lower K are least-squares fits to every individual's own allele "
            "frequencies under the full result, and not separate runs."
        )
    if summary["n_populations"] > 1:
        tree = ", and their tree is by neighbour joining (Saitou and Nei 1987)"
        yield (
            "Differentiation between populations is Hudson's fixation index, as a ratio of sums "
            f"over loci (Bhatia et al. 2013){tree * (summary['n_populations'] > 2)}."
        )
    if "hybrids" in run.groups:
        yield (
            "Individuals were classed as pure, F1, F2, backcross or later hybrids (Anderson and "
            "Thompson 2002), given the populations' allele frequencies."
        )
    yield from (doubt for key, doubt in _DOUBTS.items() if key in summary["findings"])


def methods(run: Run, summary: dict[str, Any]) -> list[str]:
    """Paragraphs on the data, on K, and on the fit."""
    labels = _labels(summary["settings"])
    if run.sampled:
        fit = [*_model(run, summary), *labels, *_sampling(summary), *_results(run, summary)]
    else:
        fit = [*_estimate(run, summary), *labels]
    parts = (
        [*_input(summary), *_departures(summary)],
        _number(summary),
        [*fit, *_derived(run, summary)],
    )
    return [paragraph for paragraph in map(" ".join, parts) if paragraph]
