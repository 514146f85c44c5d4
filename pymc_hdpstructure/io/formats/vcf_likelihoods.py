"""The PL and GL fields of a VCF or BCF record, and the reads behind them."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MISSING, packed_phred
from pymc_hdpstructure.io.cohort.likelihoods import certain_phred, likeliest_calls
from pymc_hdpstructure.io.cohort.site_calls import SYMBOLIC

_TO_PHRED = {"PL": 1.0, "GL": -10.0}
_IMPOSSIBLE = 1e9  # phred, in place of infinity
_BCF_MISSING = -(2**31) + 7  # integers up to this are htslib's marks

DECLARATIONS = "".join(
    f'##FORMAT=<ID={key},Number=G,Type=Float,Description="">\n' for key in _TO_PHRED
)


def has_likelihoods(keys: Iterable[str]) -> bool:
    return not _TO_PHRED.keys().isdisjoint(keys)


@cache
def _unread_call(keys: tuple[str, ...]) -> re.Pattern[str] | None:
    depth = next((key for key in ("DP", "AD") if key in keys), None)
    if keys[:1] != ("GT",) or depth is None or not {"GQ", "PL"} & set(keys):
        return None
    fields = dict.fromkeys(("DP", "AD", "GQ", "PL"), r"(?:0(?:,0)*|\.)")
    if not {"DP", "AD"} <= set(keys):
        fields[depth] = "0(?:,0)*"
    last = max(keys.index(key) for key in fields if key in keys)
    rest = ":".join(fields.get(key, r"[^:\t]*") for key in keys[1 : last + 1])
    return re.compile(rf"\t0(?:[/|]0)*:(?![.:]*(?:\t|$)){rest}(?![^:\t])")


def without_reads(keys: tuple[str, ...], text: Callable[[], str]) -> list[int]:
    """The samples with 0/0 on no reads and no quality, as some versions of GATK write a no-call."""
    pattern = _unread_call(keys)
    marked, n = pattern.subn("\t!", f"\t{text()}") if pattern else ("", 0)
    return [k for k, call in enumerate(marked.split("\t")[1:] if n else ()) if call[:1] == "!"]


def _phred_scores(variant: Any, n_samples: int, n_genotypes: int) -> np.ndarray:
    """Shaped (sample, genotype), with NaN for a sample that has not just so many values."""
    scores = np.full((n_samples, n_genotypes), np.nan)
    for key, factor in _TO_PHRED.items():
        values = _numbers(variant, key)
        if values is None or values.shape[1] < n_genotypes:
            continue
        with np.errstate(invalid="ignore"):  # htslib marks missing floats with signalling NaNs
            given = values > _BCF_MISSING if values.dtype.kind == "i" else ~np.isnan(values)
        whole = given[:, :n_genotypes].all(axis=1) & ~given[:, n_genotypes:].any(axis=1)
        taken = whole & np.isnan(scores[:, 0])
        scores[taken] = factor * values[taken, :n_genotypes]
    return scores.clip(-_IMPOSSIBLE, _IMPOSSIBLE)


def _numbers(variant: Any, key: str) -> Any:
    """cyvcf2 cannot look up a type in a header made from text, and gives None for the wrong one."""
    if variant is None or key not in variant.FORMAT:
        return None
    values = variant.format(key, "Float")
    return variant.format(key, "Integer") if values is None else values


def _real(alleles: tuple[str, ...]) -> list[int]:
    return [k for k, name in enumerate(alleles) if name not in SYMBOLIC]


def _diploid_scores(variant: Any, n_samples: int, n_alleles: int, among: list[int]) -> np.ndarray:
    """The scores of the genotypes that have only the alleles `among`."""
    genotypes = [b * (b + 1) // 2 + a for b in among for a in among if a <= b]
    return _phred_scores(variant, n_samples, n_alleles * (n_alleles + 1) // 2)[:, genotypes]


def is_snp(alleles: tuple[str, ...]) -> bool:
    return len(_real(alleles)) == 2


def snp_scores(variant: Any, n_samples: int, alleles: tuple[str, ...]) -> np.ndarray:
    return _diploid_scores(variant, n_samples, len(alleles), _real(alleles))


def snp_calls(calls: np.ndarray, alleles: tuple[str, ...]) -> np.ndarray:
    """The calls numbered as `snp_scores` has them."""
    if len(alleles) == len(real := _real(alleles)):
        return calls
    return np.select([calls <= 0, calls == real[-1]], [calls, 1], MISSING)


def site_phred(calls: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The `scores` as bytes, with the call taken as certain where there are none."""
    phred, known = certain_phred(calls), ~np.isnan(scores[:, 0])
    phred[known] = packed_phred(scores[known])
    return phred


def implied_calls(variant: Any, n_samples: int, alleles: tuple[str, ...]) -> np.ndarray:
    """The likeliest (sample, copy) calls of a record without GT."""
    if variant is None:
        return np.full((n_samples, 1), MISSING)
    calls, real = np.full((n_samples, 2), MISSING), _real(alleles)
    # Beside REF alone, <*> is what tells reads from none.
    among = real if len(real) > 1 else list(range(len(alleles)))
    scores = _diploid_scores(variant, n_samples, len(alleles), among)
    diploid = ~np.isnan(scores[:, 0])
    calls[diploid] = likeliest_calls(scores[diploid], len(among))
    if len(among) > 1 and not diploid.all():
        scores = _phred_scores(variant, n_samples, len(alleles))[:, among]
        best = scores == scores.min(axis=1, keepdims=True)
        haploid = best.sum(axis=1) == 1
        calls[haploid, 0] = best[haploid].argmax(axis=1)
        calls[haploid, 1] = ABSENT
    return np.array([*among, ABSENT, MISSING]).take(calls)
