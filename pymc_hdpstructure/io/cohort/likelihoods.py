"""Genotype likelihoods on their way from a file: the calls they imply, and whether to use them."""

import numpy as np

from pymc_hdpstructure._thresholds import LOW_DEPTH_ERROR
from pymc_hdpstructure.genotypes import MAX_PHRED, MISSING, clear_inapplicable, packed_phred
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text.files import fault

LOW_DEPTH = (
    f"because depth is low: over {LOW_DEPTH_ERROR:.0%} of some sample's calls are expected to "
    "be wrong"
)

_TIE = 1e-3  # phred; wider than the rounding of six decimals
_FIRST_RECORDS, _LAST_RECORD, _STRIDE = 200, 4000, 10


def certain_phred(calls: np.ndarray) -> np.ndarray:
    """The likelihoods of calls taken as certain. The second axis, of copies, becomes genotypes."""
    zeros = (calls == 0).sum(axis=1, dtype=np.uint8)
    ones = (calls == 1).sum(axis=1, dtype=np.uint8)
    ruled_out = np.stack([ones > 0, (zeros > 1) | (ones > 1), zeros > 0], axis=1)
    phred: np.ndarray = ruled_out * np.uint8(MAX_PHRED)
    return phred


def likeliest_calls(scores: np.ndarray, n_alleles: int) -> np.ndarray:
    """Diploid calls from finite phred scores shaped (individual, genotype), in VCF's order."""
    second, first = np.tril_indices(n_alleles)
    calls: np.ndarray = np.column_stack([first, second])[scores.argmin(axis=1)]
    tied = (scores <= scores.min(axis=1, keepdims=True) + _TIE).sum(axis=1) > 1
    flat = ~packed_phred(scores).any(axis=1)
    if n_alleles > 1:
        calls[tied | flat] = MISSING
    return calls


class DepthGauge:
    """Measures how often the calls in `rows` are wrong, on a share of a file's first records."""

    def __init__(self, rows: np.ndarray) -> None:
        self._errors, self._n_calls = np.zeros(rows.size), np.zeros(rows.size)
        self._rows, self._n_records = rows, 0

    @property
    def done(self) -> bool:
        return self._n_records >= _LAST_RECORD

    @property
    def low(self) -> bool:
        return bool((self._errors > LOW_DEPTH_ERROR * self._n_calls).any())

    def wants_next(self) -> bool:
        """Count a record that has likelihoods, and say whether to `add` it."""
        self._n_records += 1
        n = self._n_records
        return n <= _FIRST_RECORDS or (n <= _LAST_RECORD and n % _STRIDE == 0)

    def add(self, calls: np.ndarray, scores: np.ndarray) -> None:
        """Take a site's (individual, copy) calls and their phred scores, NaN where unknown."""
        calls, scores = calls[self._rows], scores[self._rows]
        judged = ((calls >= 0).sum(axis=1) == 2) & ~np.isnan(scores[:, 0])
        chances = 10 ** (packed_phred(scores[judged]) / -10)
        genotypes = (calls[judged] == 1).sum(axis=1)
        of_call = chances[np.arange(genotypes.size), genotypes]
        self._errors[judged] += 1 - of_call / chances.sum(axis=1)
        self._n_calls += judged


def settle_likelihoods(panel: Panel, wanted: bool | None) -> None:
    """Keep the likelihoods if the filtered `panel` can use them, and say so."""
    ploidy = panel.alleles.shape[1]
    if wanted and ploidy != 2:
        problem = f"the calls have ploidy {ploidy}, and likelihoods are for diploids."
        raise fault(panel.path, f"{problem} Leave out --likelihoods.")
    if wanted and panel.phred is None:
        remedy = "Give a Beagle file, or a VCF with PL or GL at SNPs, or leave out --likelihoods."
        raise fault(panel.path, f"there are no genotype likelihoods. {remedy}")
    if wanted and panel.phased:
        panel.phased = False
        panel.notes.append("Likelihoods have no phase, so all calls are treated as unphased.")
    if panel.phred is None or panel.phased or ploidy != 2:
        panel.phred = None
        return
    n_alleles = np.array([len(names) for names in panel.allele_names])
    clear_inapplicable(panel.phred, panel.alleles, n_alleles)
    why = "as --likelihoods asks" if wanted else panel.why_phred
    used = f"Genotype likelihoods are used in place of calls, {why}"
    panel.notes.append(f"{used}. --no-likelihoods takes the calls as certain.")
