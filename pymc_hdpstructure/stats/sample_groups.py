"""The user's own groups of samples: their shares, their diversity and how far apart they are."""

import numpy as np
import pandas as pd

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure._machine import check_fits
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.columns import groupings

_SITES_AT_ONCE = 16_384
_LARGEST_BYTE = 255


def _members(run: Run, column: str | None) -> dict[str, list[int]]:
    columns = run.data.sample_columns
    column = next(iter(groupings(columns)), None) if column is None else column
    if column not in columns or not any(columns[column]):
        have = f"Give one of {some_quoted(list(columns))}" if columns else "Read with `samples=`"
        raise InputError(f"There is no sample column {column or 'group'!r} with groups. {have}.")
    return groupings({"group": columns[column]})["group"]


def _tally(alleles: np.ndarray, rows: list[int], n_alleles: int) -> np.ndarray:
    """At each site: pairs of copies in one individual, those that differ, and each allele."""
    ploidy = alleles.shape[1]
    sums = np.zeros((2 + n_alleles, alleles.shape[2]), np.int32)

    def count(marks: np.ndarray) -> np.ndarray:  # in bytes, which are summed many at a time
        return marks.view(np.uint8).reshape(-1, marks.shape[-1]).sum(axis=0, dtype=np.uint8)

    for start in range(0, len(rows), step := _LARGEST_BYTE // max(ploidy, 8)):
        calls = alleles[rows[start : start + step]]
        called = calls >= 0
        for first, second in zip(*np.triu_indices(ploidy, 1), strict=True):
            both = called[:, first] & called[:, second]
            sums[0] += count(both)
            sums[1] += count(both & (calls[:, first] != calls[:, second]))
        sums[2] += count(called)
        for allele in range(1, n_alleles):
            sums[2 + allele] += count(calls == allele)
    sums[2] -= sums[3:].sum(axis=0)
    return sums


def group_tables(run: Run, column: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those of `groups` and `group_fst`, from one pass over the calls."""
    members, data = _members(run, column), run.data
    n = len(members)
    check_fits(60.0 * n**2, "This table", "Give a column with fewer groups.")
    within, between, totals = np.zeros((n, n)), np.zeros((n, n)), np.zeros((4, n))
    used = ~np.isin(np.arange(data.n_loci), run.excluded)
    width = max(16, min(_SITES_AT_ONCE, 10**7 // (n * int(data.n_alleles.max()))))
    for sites in (slice(start, start + width) for start in range(0, data.n_loci, width)):
        calls, n_alleles = data.alleles[:, :, sites], int(data.n_alleles[sites].max())
        sums = np.array([_tally(calls, rows, n_alleles) for rows in members.values()], float)
        sums *= used[sites]
        own_pairs, own_unlike, counts = sums[:, 0], sums[:, 1], sums[:, 2:]
        copies = counts.sum(axis=1)
        # Pairs of copies from two individuals, which inbreeding leaves as they are.
        pairs = copies * (copies - 1) / 2 - own_pairs
        unlike = (copies**2 - (counts**2).sum(axis=1)) / 2 - own_unlike
        expected, known = unlike / pairs.clip(1), (pairs > 0).astype(float)
        totals += np.sum([own_unlike / own_pairs.clip(1), own_pairs > 0, expected, known], axis=2)
        frequencies = (counts * (known / copies.clip(1))[:, None]).reshape(n, -1)
        within += expected @ known.T
        between += known @ known.T - frequencies @ frequencies.T
    index, shares = pd.Index(members, name="group"), run.proportions()
    with np.errstate(invalid="ignore", divide="ignore"):
        fst = 1 - (within + within.T) / 2 / np.where(between > 1e-9, between, np.nan)
        observed, expected = totals[::2] / totals[1::2]
    np.fill_diagonal(fst, 0)
    means = [shares.to_numpy()[rows].mean(axis=0) for rows in members.values()]
    table = pd.DataFrame(means, index, list(shares))
    table.insert(0, "n_samples", list(map(len, members.values())), allow_duplicates=True)
    for name, values in ("observed", observed), ("expected", expected):
        table.insert(table.shape[1], f"{name}_heterozygosity", values, allow_duplicates=True)
    return table, pd.DataFrame(fst, index, list(members))


def groups(idata: InferenceData, column: str | None = None) -> pd.DataFrame:
    """Each of your own groups of samples: its size, its mean shares and its heterozygosity.

    Heterozygosity is the mean over the input's sites, without any that the run kept out of K and Q.
    It is counted from the calls, so it is too low where those rest on few reads.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    column : str, optional
        The heading of a column of the sample table. By default, the first that forms groups.

    Returns
    -------
    pandas.DataFrame
        A row for each group: ``n_samples``, a column for each population, and the chance that two
        copies differ if they are from one individual (``observed_heterozygosity``) or from two
        (``expected_heterozygosity``). These are NaN for haploids and for a group of one.

    Examples
    --------
    >>> data = hdp.simulate(20, 300, random_seed=1).genotypes
    >>> data.sample_columns = {"site": ["coast", "hills"] * 10}
    >>> hdp.stats.groups(hdp.estimate(data))["n_samples"].to_dict()
    {'coast': 10, 'hills': 10}
    """
    return group_tables(Run.of(idata), column)[0]


def group_fst(idata: InferenceData, column: str | None = None) -> pd.DataFrame:
    """Hudson's F_ST between each two of your own groups of samples, as a ratio of sums over sites.

    It uses the sites at which both groups have calls of two individuals or more. Diversity within
    a group is that between its individuals, so inbreeding does not bias it.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    column : str, optional
        The heading of a column of the sample table. By default, the first that forms groups.

    Returns
    -------
    pandas.DataFrame
        A symmetric table of groups by groups. Groups that do not differ can come out just below 0.

    References
    ----------
    Bhatia G, Patterson N, Sankararaman S, Price AL (2013). Estimating and interpreting F_ST: the
    impact of rare variants. Genome Research 23: 1514–1521.

    Examples
    --------
    >>> data = hdp.simulate(20, 300, random_seed=1).genotypes
    >>> data.sample_columns = {"site": ["coast", "hills"] * 10}
    >>> hdp.stats.group_fst(hdp.estimate(data)).shape
    (2, 2)
    """
    return group_tables(Run.of(idata), column)[1]
