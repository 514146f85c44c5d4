"""The answer and how far each part of it can be trusted, in words, for the top of the report."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pymc_hdpstructure._findings.departures import Gradient
from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._findings.records import OnlyInTracts
from pymc_hdpstructure._report.fit import Fit
from pymc_hdpstructure._report.summary import cluster_noun
from pymc_hdpstructure._storage.run import Run

_TESTS = {
    "replication": "loci that were left out show it again",
    "prediction": "it helps to predict the genotypes of samples that were left out",
    "tracts": "its tracts help to predict calls that were hidden",
}
_UNADMIXED, _NARROWEST = 0.95, 0.1  # a share, and percentage points


def headline(summary: dict[str, Any]) -> str:
    n, findings = summary["input"]["n_samples_kept"], summary["findings"]
    samples = f"These {n:,} samples" if n > 1 else "The genotypes of this sample"
    found = [cluster_noun(summary, mode["n_populations"]) for mode in summary["answers"]]
    if len(found) > 1:
        return f"The chains disagree: they found {', or '.join(found)}."
    if OnlyInTracts.key in findings:
        return f"{samples} are admixed, and a full run is needed to find their sources."
    if summary["k_from"] == "given":
        return f"{samples} were fitted with {found[0]}, as you asked."
    if Gradient.key in findings:
        return f"{samples} lie along a gradient, which is drawn as {found[0]}."
    return f"{samples} {'may show' if summary['converged'] is False else 'show'} {found[0]}."


def n_supported(summary: dict[str, Any]) -> int:
    return max(row["K"] for row in summary["evidence"] if row["supported"])


def about_evidence(summary: dict[str, Any]) -> str:
    """What the figure of the evidence shows."""
    if not (rows := summary["evidence"]):
        return ""  # an earlier release made the result
    if len(rows) < 2:
        return "There are too few samples or loci to test for a second population."
    k, tests = n_supported(summary), {row["test"] for row in rows}
    beyond = f"and not {k + 1}" if rows[-1]["K"] > k else "the most that could be tested"
    text = f"A population counts if {_TESTS[rows[0]['test']]}. " * (rows[0]["test"] in _TESTS)
    text += f"The evidence supports {counted(k, 'population')}, {beyond}."
    if "gradient" in tests:
        text += " Further groups passed, but they are points along a gradient and are not counted."
    if "mixture" in tests:
        text += " A further group passed, but it is a mixture of the others and is not counted."
    if "locations" in tests:
        text += " Some of them show only when samples are pooled by location."
    return text


def _of_number(summary: dict[str, Any]) -> str:
    findings, evidence = summary["findings"], about_evidence(summary)
    if summary["k_from"] == "given":
        return f"You fixed it. {evidence}"
    if summary["sites"]["short_region"]:
        return (
            "One short region cannot count populations. Its clusters are common haplotypes, and "
            "more of them would always fit better."
        )
    if OnlyInTracts.key in findings:
        return "It is not known yet. Only a full run looks at the tracts."
    if Gradient.key in findings:
        return "Do not quote it, since variation is continuous."
    if len(summary["answers"]) > 1:
        return f"The chains found different populations, so it is not settled. {evidence}"
    if summary["k_from"] == "sampled":
        lasted = f"The sampler was then free to change it, and {summary['n_populations']} lasted."
        return f"{evidence} {lasted}" if evidence else lasted.replace("then ", "")
    known = " The populations that you named are all kept." * ("known" in summary["settings"])
    return (
        f"{evidence}{known} The count can be too low, as more samples or markers can show more. "
        "It can also be too high, as any group that has drifted by itself counts, such as a colony "
        "or a very large family."
    )


def unanchored(run: Run) -> list[str]:
    """Of a quick run: populations whose unadmixed members are a tail, and not the bulk."""
    if run.sampled or not run.admixed:
        return []
    draws = run.posterior["ancestry"].values[0, ::10]
    n_unadmixed, n_members = ((draws > least).sum(axis=(0, 1)) for least in (_UNADMIXED, 0.5))
    return [run.populations[k] for k in np.flatnonzero(2 * n_unadmixed <= n_members)]


def _of_shares(run: Run, summary: dict[str, Any], interval: xr.Dataset) -> str:
    if summary["converged"] is False:
        return "The run has not converged, so its shares may be wrong and its intervals too narrow."
    if not run.admixed:
        return "They are probabilities of assignment, which assume that nobody is admixed."
    widest = 100 * (interval["upper"].values - interval["lower"].values).max(axis=1)
    usual, most = np.median(widest), max(widest.max(), _NARROWEST)
    text = f"The samples' 90% intervals span up to {most:.1f} percentage points."
    if usual >= _NARROWEST:
        text = (
            f"A sample's widest 90% interval spans {usual:.1f} percentage points at the median, "
            f"and {most:.1f} at most."
        )
    return f"{text} The intervals assume that the populations and the model are right."


def _of_fit(fit: Fit) -> str:
    n_related, seen = sum(pair.related for pair in fit.pairs), []
    if fit.blocks:
        n_samples = len({name for block in fit.blocks for name in block.samples})
        seen.append(f"{counted(len(fit.blocks), 'block')} of {n_samples:,} samples in all")
    if fit.pairs:
        listed = f" ({n_related:,} among the relatives or clones below)" * bool(n_related)
        seen.append(counted(len(fit.pairs), "pair") + listed)
    if not seen:
        return (
            "The residuals show no block or pair of samples more alike than their shares explain."
        )
    missed = " A block is structure that the populations miss." * bool(fit.blocks)
    return f"Some samples are more alike than their shares explain: {', and '.join(seen)}.{missed}"


def trust(
    run: Run, summary: dict[str, Any], interval: xr.Dataset, fit: Fit | None
) -> Iterator[tuple[str, str, str]]:
    """Headings, their sentences, and the figure that shows each."""
    yield "Number of populations", _of_number(summary), "evidence"
    if summary["n_populations"] > 1:
        yield "Shares", _of_shares(run, summary, interval), ""
    if fit:
        yield "Fit", _of_fit(fit), "residuals"


def raw_k_is_settled(summary: dict[str, Any]) -> bool:
    """A K that never changed has no diagnostic, and shows nothing either."""
    return any(d["name"] == "K" and d["passed"] for d in summary["diagnostics"])
