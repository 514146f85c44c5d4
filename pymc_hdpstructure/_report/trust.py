"""How far each part of the answer can be trusted, in words, for the top of the report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_hdpstructure import stats
from pymc_hdpstructure._findings.departures import Gradient
from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._findings.records import OnlyInTracts
from pymc_hdpstructure._storage.run import Run

_TESTS = {
    "replication": "a stretch of the genome that was left out shows it again",
    "prediction": "it helps to predict the genotypes of samples that were left out",
    "tracts": "its tracts help to predict calls that were hidden",
}


def n_supported(summary: dict[str, Any]) -> int:
    return max(row["K"] for row in summary["evidence"] if row["supported"])


def about_evidence(summary: dict[str, Any]) -> str:
    """What the figure of the evidence shows."""
    if len(rows := summary["evidence"]) < 2:
        return "There are too few samples or loci to test for a second population."
    k, tests = n_supported(summary), {row["test"] for row in rows}
    text = (
        f"A population counts if {_TESTS[rows[0]['test']]}. That supports "
        f"{counted(k, 'population')}, and not {k + 1}."
    )
    if "gradient" in tests:
        text += " Further groups passed, but they are points along a gradient and are not counted."
    if "mixture" in tests:
        text += " A further group passed, but it is a mixture of the others and is not counted."
    if "locations" in tests:
        text += " Some of them show only when samples are pooled by location."
    return text


def _of_number(summary: dict[str, Any]) -> str:
    findings, evidence = summary["findings"], about_evidence(summary) if summary["evidence"] else ""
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
        return "The chains found different populations, so it is not settled."
    if summary["k_from"] == "sampled":
        return f"The sampler was free to change it, and these populations lasted. {evidence}"
    known = " The populations that you named are all kept." * ("known" in summary["settings"])
    return (
        f"{evidence}{known} More samples or markers can show more, and any group that has drifted "
        "by itself counts, such as a colony or a very large family."
    )


def _of_shares(run: Run) -> str:
    interval = stats.ancestry(run)
    widest = 100 * (interval["upper"] - interval["lower"]).max("population").values
    return (
        f"A sample's widest 90% interval spans {np.median(widest):.1f} percentage points at the "
        f"median, and {widest.max():.1f} at most. These intervals assume that the populations and "
        "the model are right."
    )


def trust(run: Run, summary: dict[str, Any], n_alike: int | None) -> Iterator[tuple[str, str]]:
    """Headings and their sentences. `n_alike` counts the pairs that fit badly, if it is known."""
    yield "Number of populations", _of_number(summary)
    if summary["n_populations"] > 1:
        yield "Shares", _of_shares(run)
    if n_alike is not None:
        pairs = counted(n_alike, "pair") if n_alike else "no pairs"
        yield (
            "Fit",
            f"The residuals show {pairs} of samples far more alike than the model explains.",
        )


def raw_k_is_settled(summary: dict[str, Any]) -> bool:
    """A K that never changed has no diagnostic, and shows nothing either."""
    return any(d["name"] == "K" and d["passed"] for d in summary["diagnostics"])
