"""The genotypes of a cohort, as every other part of the package sees them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from copy import copy
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_hdpstructure.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

MISSING = -1
ABSENT = -2  # a copy that the individual does not have, such as a male's second X
MAX_ALLELES = 250
MAX_PHRED = 255
DATASET_SOURCE = "pymc-hdpstructure"  # the `source` attribute of `to_sgkit`'s datasets

_USUAL_PLOIDY = 8
_TINY_COHORT = 20
_COPIES_AT_ONCE = 1 << 18  # so that a second look finds them in the cache
_SAMPLES_SHOWN, _LOCI_SHOWN = 5, 8


class Genotypes:
    """Allele calls and the genetic distances between their loci.

    Parameters
    ----------
    alleles : array_like
        Integers shaped (individual, copy, locus), counted from 0 at each locus. -1 is a missing
        call, and -2 a copy that the individual does not have. scikit-allel's (variant,
        sample, ploidy) array is refused: give ``alleles.transpose(1, 2, 0)``.
    distances : array_like, optional
        The L - 1 distances between neighbouring loci in Morgans, ``inf`` between chromosomes.
        Without them the loci are unlinked.
    phased : bool, default True
        Whether each copy is one haplotype along its chromosome. Haploids always are phased.
        The default differs from :func:`read`, which takes an array as unphased.
    likelihoods : array_like, optional
        Genotype likelihoods shaped (individual, locus, 3), for 0, 1 and 2 copies of allele 1:
        numbers of 0 or more, on any scale. Three equal ones say nothing. They are for unphased
        diploids, and apply at loci with two alleles where the individual has both copies.
        Elsewhere the calls stand.
    individuals : sequence of str, optional
        Unique names of the individuals. They default to numbers counted from 0.
    loci : sequence of str, optional
        Unique names of the loci, with the same default.
    chromosomes : array_like, optional
        Each locus's chromosome name. By default a chromosome starts at every infinite distance.
    positions : array_like, optional
        Each locus's position in bp.
    allele_names : sequence of sequences of str, optional
        For each locus, the names of its alleles in the order of their numbers. They default to
        those numbers.
    sample_columns : mapping, optional
        What is known of the individuals, such as their group: for each heading, one text for each.
        It is written with the results, and the model does not see it.
    set_aside : mapping, optional
        How many "sites" and "samples" of the source were left out, for each reason.
    notes : sequence of str, optional
        Sentences on how the data were read and what was assumed.

    Attributes
    ----------
    alleles : numpy.ndarray
        The calls, shaped (individual, copy, locus).
    n_individuals, ploidy, n_loci : int
        That shape. Where ploidy varies, this is the highest.
    phred : numpy.ndarray or None
        The likelihoods as bytes shaped (individual, 3, locus): -10 log10 of each over the best,
        rounded and at most 255. All three are 0 where they say nothing or do not apply.
    n_alleles : numpy.ndarray
        The number of alleles at each locus, which is at least 2.
    distances : numpy.ndarray
        Morgans between neighbouring loci, ``inf`` where they are unlinked.
    phased : bool
        Whether each copy is one haplotype.
    linked : bool
        Whether any two loci share a chromosome.
    missing : float
        The fraction of allele copies without a call.
    individuals, loci : list of str
        Their names.
    chromosomes : numpy.ndarray
        Each locus's chromosome name.
    positions : numpy.ndarray or None
        Each locus's position in bp, or None if they are unknown.
    allele_names : list of tuple of str
        For each locus, the names of its alleles.
    sample_columns : dict
        For each heading, one text for each individual.
    set_aside : dict
        For "sites" and for "samples", how many were left out for each reason.
    notes : tuple of str
        How the data were read.

    Raises
    ------
    InputError
        If the arguments disagree in shape, or hold values that cannot be alleles or distances.

    See Also
    --------
    read : Make `Genotypes` from a file or another library's object.

    Examples
    --------
    Two diploids at three loci. The first two loci are 1 cM apart, the third lies on another
    chromosome, and one allele is missing.

    >>> alleles = [[[0, 1, 0], [0, 1, 1]], [[1, 0, -1], [1, 1, 0]]]
    >>> data = hdp.Genotypes(alleles, [0.01, np.inf], individuals=["ann", "bo"])
    >>> data
    <Genotypes: 2 individuals, ploidy 2, 3 linked loci, phased>
    >>> data.chromosomes.tolist()
    ['1', '1', '2']
    >>> round(data.missing, 3)
    0.083
    """

    def __init__(
        self,
        alleles: ArrayLike,
        distances: ArrayLike | None = None,
        *,
        phased: bool = True,
        likelihoods: ArrayLike | None = None,
        individuals: Sequence[str] | None = None,
        loci: Sequence[str] | None = None,
        chromosomes: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        allele_names: Sequence[Sequence[str]] | None = None,
        sample_columns: Mapping[str, Sequence[str]] | None = None,
        set_aside: Mapping[str, Mapping[str, int]] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.alleles = _checked_alleles(alleles)
        self.n_individuals, self.ploidy, self.n_loci = self.alleles.shape
        _check_order_of_axes(self.alleles.shape, distances, loci)
        self.distances = _checked_distances(distances, self.n_loci)
        self.phased = bool(phased) or self.ploidy == 1
        self.individuals = _checked_names(individuals, self.n_individuals, "individuals")
        self.loci = _checked_names(loci, self.n_loci, "loci")
        if chromosomes is None:
            chromosomes = np.concatenate([[1], 1 + np.cumsum(np.isinf(self.distances))])
        self.chromosomes = self._per_locus(np.asarray(chromosomes, dtype=str), "chromosomes")
        self.positions: np.ndarray | None = None
        if positions is not None:
            self.positions = self._per_locus(np.asarray(positions, dtype=np.int64), "positions")
        seen = self.alleles.max(axis=(0, 1)).astype(np.int64) + 1
        if allele_names is None:
            allele_names = [[str(a) for a in range(max(n, 2))] for n in seen]
        listed = list(map(tuple, allele_names))
        as_text = {names: tuple(map(str, names)) for names in set(listed)}  # most loci share theirs
        self.allele_names = [as_text[names] for names in listed]
        named = self._per_locus(np.array([len(n) for n in self.allele_names]), "allele_names")
        if (seen > named).any():
            locus = int(np.argmax(seen > named))
            raise InputError(
                f"Locus {self.loci[locus]} has allele {seen[locus] - 1} but only {named[locus]} "
                "allele names. Give one name for each allele."
            )
        self.n_alleles = np.maximum(named, 2)
        self.phred = None if likelihoods is None else _checked_phred(likelihoods, self)
        self.sample_columns = _checked_columns(sample_columns or {}, self.n_individuals)
        self.set_aside = {
            kind: {reason: int(n) for reason, n in (set_aside or {}).get(kind, {}).items() if n}
            for kind in ("sites", "samples")
        }
        self.notes = tuple(notes)

    @property
    def linked(self) -> bool:
        """Whether any two loci share a chromosome, so that r has a meaning."""
        return bool(np.isfinite(self.distances).any())

    @property
    def missing(self) -> float:
        """The fraction of allele copies without a call."""
        lost, present = 0, self.alleles.size
        n_parts = min(self.alleles.size // _COPIES_AT_ONCE + 1, self.n_individuals)
        for part in np.array_split(self.alleles, n_parts):
            lost += int(np.count_nonzero(part == MISSING))
            present -= int(np.count_nonzero(part == ABSENT))
        return lost / max(present, 1)

    def __repr__(self) -> str:
        return (
            f"<Genotypes: {self.n_individuals} individuals, ploidy {self.ploidy}, "
            f"{self.n_loci} {'linked' if self.linked else 'unlinked'} loci, "
            f"{'phased' if self.phased else 'unphased'}>"
        )

    def _repr_html_(self) -> str:
        facts = f"{repr(self).strip('<>')}, {self.missing:.1%} missing"
        rows, loci = range(self.n_individuals)[:_SAMPLES_SHOWN], range(self.n_loci)[:_LOCI_SHOWN]
        more_loci = ["…"] if self.n_loci > len(loci) else []
        lines = [_html_row("", [*self.loci[: len(loci)], *more_loci], "th")]
        for row in rows:
            calls = [self._call_text(row, locus) for locus in loci]
            lines.append(_html_row(self.individuals[row], calls + more_loci, "td"))
        if self.n_individuals > len(rows):
            lines.append(_html_row("…", [], "td"))
        return f"<div><p>{facts}</p><table>{''.join(lines)}</table></div>"

    def subset(self, individuals: Any = None, sites: Any = None) -> "Genotypes":
        """Some of the individuals, at some of the sites.

        Parameters
        ----------
        individuals, sites : list, array or slice, optional
            Names, places counted from 0, or true and false for each. By default, all. Individuals
            come in the order given. Sites keep their order, and the distances between them.

        Returns
        -------
        Genotypes
            A new cohort, which does not remember the rest.

        Examples
        --------
        >>> data = hdp.Genotypes([[[0, 1, 0]], [[1, 0, 1]]], [0.25, 0.5], individuals=["ann", "bo"])
        >>> part = data.subset(["bo"], sites=[0, 2])
        >>> part.alleles.tolist(), part.distances.tolist()
        ([[[1, 1]]], [0.75])
        """
        rows = positions_among(self.individuals, individuals, "individuals")
        kept = np.unique(positions_among(self.loci, sites, "sites"))
        whole = take_individuals(self, rows)
        part = Genotypes(
            whole.alleles.take(kept, axis=2),
            np.add.reduceat(self.distances[: kept[-1]], kept[:-1]),
            phased=self.phased,
            individuals=whole.individuals,
            loci=[self.loci[site] for site in kept],
            chromosomes=self.chromosomes[kept],
            positions=None if self.positions is None else self.positions[kept],
            allele_names=[self.allele_names[site] for site in kept],
            sample_columns=whole.sample_columns,
            set_aside=self.set_aside,
            notes=self.notes,
        )
        part.phred = None if whole.phred is None else whole.phred.take(kept, axis=2)
        return part

    def preview(self) -> str:
        """The first samples at the first loci, as they were understood.

        Examples
        --------
        >>> print(hdp.Genotypes([[[0, 1], [1, -1]]], individuals=["a"], loci=["x", "y"]).preview())
           x    y
        a  0|1  1|.
        """
        loci, labels = range(self.n_loci)[:_LOCI_SHOWN], list(self.sample_columns)[:2]
        table = [["", *labels, *self.loci[: len(loci)]]]
        for row, name in enumerate(self.individuals[:_SAMPLES_SHOWN]):
            about = (str(self.sample_columns[label][row]) for label in labels)
            table.append([name, *about, *(self._call_text(row, locus) for locus in loci)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)

    def to_sgkit(self) -> "xr.Dataset":
        """The genotypes in sgkit's layout, which :func:`read` reads back. sgkit is not needed.

        Returns
        -------
        xarray.Dataset
            With sgkit's variables for calls, phase, variants, contigs and samples. Unknown
            positions are 0. Of the `sample_columns` it has "group", as ``sample_cohort``. sgkit has
            no genetic map, so that is in ``variant_linkage_group`` and ``variant_cm``.

        Examples
        --------
        >>> data = hdp.Genotypes([[[0, 1, 0], [0, 1, 1]]], [0.01, np.inf])
        >>> data.to_sgkit()["call_genotype"].dims
        ('variants', 'samples', 'ploidy')
        >>> hdp.read(data.to_sgkit())
        <Genotypes: 1 individuals, ploidy 2, 3 linked loci, phased>
        """
        import xarray as xr

        variables = _call_variables(self) | _variant_variables(self) | _sample_variables(self)
        return xr.Dataset(variables, attrs={"source": DATASET_SOURCE})

    def _call_text(self, row: int, locus: int) -> str:
        names, call = self.allele_names[locus], self.alleles[row, :, locus]
        texts = ("." if allele == MISSING else names[allele] for allele in call[call != ABSENT])
        return ("|" if self.phased else "/").join(texts)

    def _per_locus(self, values: np.ndarray, what: str) -> np.ndarray:
        if values.shape != (self.n_loci,):
            raise InputError(
                f"`{what}` has shape {values.shape}. Give one for each of the {self.n_loci} loci."
            )
        return values


def check_genotypes(data: object) -> None:
    if not isinstance(data, Genotypes):
        raise TypeError(
            f"HDPStructure needs hdp.Genotypes, not {type(data).__name__}. "
            "Use hdp.read(path) or hdp.Genotypes(alleles, distances)."
        )


def positions_among(names: Sequence[str], chosen: Any, what: str) -> np.ndarray:
    """Of those `chosen` by name, by place, by a slice or by a mask; of all for None."""
    everything = np.arange(len(names))
    if chosen is None or isinstance(chosen, slice):
        chosen = everything[chosen or slice(None)]
    given = np.atleast_1d(chosen)
    if given.dtype.kind in "OUST":
        places = {name: place for place, name in enumerate(names)}
        if unknown := [name for name in map(str, given) if name not in places]:
            raise InputError(f"`{what}` has {unknown[0]!r}, which is no name like {names[0]!r}.")
        given = np.array([places[str(name)] for name in given], int)
    try:
        found: np.ndarray = everything[given]
    except IndexError:
        found = everything[:0]
    if found.ndim != 1 or not found.size:
        raise InputError(
            f"`{what}` must choose some of the {len(names):,}: by name, by a place from 0 to "
            f"{len(names) - 1}, or by true or false for each."
        )
    return found


def with_changes(data: Genotypes, **attributes: Any) -> Genotypes:
    """A copy that shares all but these attributes. The caller keeps them consistent."""
    if unknown := attributes.keys() - vars(data).keys():
        raise TypeError(f"Genotypes stores no attribute {min(unknown)!r}.")
    changed = copy(data)
    vars(changed).update(attributes)
    changed.n_individuals, changed.ploidy, changed.n_loci = changed.alleles.shape
    return changed


def without_sites(
    alleles: np.ndarray, phred: np.ndarray | None, sites: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Calls and likelihoods that are missing at these `sites`."""
    alleles = alleles.copy()
    alleles[..., sites] = np.minimum(alleles[..., sites], MISSING)
    if phred is not None:
        phred = phred.copy()
        phred[..., sites] = 0
    return alleles, phred


def take_individuals(data: Genotypes, rows: np.ndarray) -> Genotypes:
    if np.array_equal(rows, np.arange(data.n_individuals)):
        return data
    part = copy(data)
    part.alleles, part.n_individuals = data.alleles[rows], len(rows)
    part.phred = None if data.phred is None else data.phred[rows]
    part.individuals = [data.individuals[row] for row in rows]
    part.sample_columns = {
        heading: [values[row] for row in rows] for heading, values in data.sample_columns.items()
    }
    return part


def seems_to_have_copies_last(shape: tuple[int, ...]) -> bool:
    """Whether (variant, sample, ploidy) explains a shape better than (individual, copy, locus)."""
    n_individuals, ploidy, n_loci = shape
    few_diploids_at_many_variants = n_loci == 2 and n_individuals > _TINY_COHORT
    return n_loci < ploidy and (ploidy > _USUAL_PLOIDY or few_diploids_at_many_variants)


def _check_order_of_axes(
    shape: tuple[int, ...], distances: ArrayLike | None, loci: Sequence[str] | None
) -> None:
    n_loci = shape[2]
    distances_fit = distances is not None and np.shape(distances) == (n_loci - 1,)
    names_fit = loci is not None and len(loci) == n_loci
    if seems_to_have_copies_last(shape) and not (distances_fit or names_fit):
        raise InputError(
            f"`alleles` has shape {shape}, which seems to be (variant, sample, ploidy), as in "
            "scikit-allel. Give `alleles.transpose(1, 2, 0)`, which is (individual, copy, locus). "
            f"If the ploidy really is {shape[1]}, give `distances` or `loci` as well."
        )


def _html_row(heading: str, texts: Sequence[str], tag: str) -> str:
    cells = "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
    return f"<tr><th>{escape(heading)}</th>{cells}</tr>"


def _call_variables(data: Genotypes) -> dict[str, tuple]:
    dims, calls = ("variants", "samples", "ploidy"), data.alleles.transpose(2, 0, 1).copy()
    mixed_ploidy = bool(calls.min() == ABSENT)
    variables: dict[str, tuple] = {
        "call_genotype": (dims, calls, {"mixed_ploidy": mixed_ploidy}),
        "call_genotype_mask": (dims, calls < 0),
        "call_genotype_phased": (dims[:2], np.full(calls.shape[:2], data.phased)),
    }
    if mixed_ploidy:
        variables["call_genotype_fill"] = dims, calls == ABSENT
    return variables


def _variant_variables(data: Genotypes) -> dict[str, tuple]:
    contigs = {name: n for n, name in enumerate(dict.fromkeys(data.chromosomes.tolist()))}
    width = int(data.n_alleles.max())
    alleles = [names + ("",) * (width - len(names)) for names in data.allele_names]
    positions = np.zeros(data.n_loci, np.int64) if data.positions is None else data.positions.copy()
    # Positions and not gaps, so that they stay true when variants are dropped.
    gaps = np.concatenate([[np.inf], data.distances])
    starts = np.isinf(gaps)
    groups = starts.cumsum() - 1
    morgans = np.where(starts, 0, gaps).cumsum()
    return {
        "contig_id": ("contigs", np.array(list(contigs), object)),
        "variant_contig": ("variants", np.array([contigs[name] for name in data.chromosomes])),
        "variant_position": ("variants", positions),
        "variant_id": ("variants", np.array(data.loci, object)),
        "variant_allele": (("variants", "alleles"), np.array(alleles, object)),
        "variant_linkage_group": ("variants", groups),
        "variant_cm": ("variants", 100 * (morgans - morgans[starts][groups])),
    }


def _sample_variables(data: Genotypes) -> dict[str, tuple]:
    variables: dict[str, tuple] = {"sample_id": ("samples", np.array(data.individuals, object))}
    groups = data.sample_columns.get("group", [])
    if cohorts := {name: n for n, name in enumerate(dict.fromkeys(filter(None, groups)))}:
        variables["cohorts"] = "cohorts", np.array(list(cohorts), object)
        variables["sample_cohort"] = "samples", np.array([cohorts.get(name, -1) for name in groups])
    return variables


def to_phred(likelihoods: np.ndarray) -> np.ndarray:
    """Finite scores, in which a likelihood of 0 is far below any other."""
    scores: np.ndarray = -10 * np.log10(
        likelihoods, out=np.full(likelihoods.shape, -1000.0), where=likelihoods > 0
    )
    return scores


def packed_phred(scores: np.ndarray) -> np.ndarray:
    """Finite phred scores as bytes, with the best of the last axis at 0."""
    relative = scores - scores.min(axis=-1, keepdims=True)
    packed: np.ndarray = np.rint(relative).clip(max=MAX_PHRED).astype(np.uint8)
    return packed


def clear_inapplicable(phred: np.ndarray, alleles: np.ndarray, n_alleles: np.ndarray) -> None:
    """Zero `phred` where the calls stand: at over two alleles, or without both copies."""
    multiallelic = n_alleles > 2
    for scores, calls in zip(phred, alleles, strict=True):
        scores[:, multiallelic | (calls == ABSENT).any(axis=0)] = 0


def _checked_phred(likelihoods: ArrayLike, data: Genotypes) -> np.ndarray:
    if data.ploidy != 2 or data.phased:
        raise InputError(
            "`likelihoods` are for unphased diploids. Give two copies and phased=False, or leave "
            "them out."
        )
    values, shape = np.asarray(likelihoods), (data.n_individuals, data.n_loci, 3)
    if values.shape != shape or values.dtype.kind not in "iubf":
        raise InputError(
            f"`likelihoods` holds {values.dtype} values of shape {values.shape}. Give numbers of "
            f"shape {shape}: individual, locus and genotype."
        )
    phred = np.empty((data.n_individuals, 3, data.n_loci), np.uint8)
    for individual, row in enumerate(values):
        if not (valid := np.isfinite(row) & (row >= 0)).all():
            locus, genotype = np.argwhere(~valid)[0]
            raise InputError(
                f"Individual {individual} has the likelihood {row[locus, genotype]} at locus "
                f"{locus}. Give numbers of 0 or more, and three equal ones where nothing is known."
            )
        phred[individual] = packed_phred(to_phred(row.astype(np.float64))).T
    clear_inapplicable(phred, data.alleles, data.n_alleles)
    return phred


def _checked_alleles(alleles: ArrayLike) -> np.ndarray:
    calls = np.asarray(alleles)
    if calls.ndim != 3 or 0 in calls.shape:
        raise InputError(
            f"`alleles` has shape {calls.shape}. It must be (individual, copy, locus), with at "
            "least one of each."
        )
    if calls.dtype.kind not in "iub":
        raise InputError(
            f"`alleles` holds {calls.dtype} values. Use integers from 0, and -1 for missing."
        )
    lowest, highest = int(calls.min()), int(calls.max())
    if lowest < ABSENT or highest >= MAX_ALLELES:
        bad = lowest if lowest < ABSENT else highest
        individual, _, locus = np.argwhere(calls == bad)[0]
        raise InputError(
            f"Individual {individual} has allele {bad} at locus {locus}. Number each locus's "
            f"alleles from 0 to at most {MAX_ALLELES - 1}, and use -1 for missing."
        )
    return calls.astype(np.int8 if highest < 128 else np.int16, copy=False)


def _checked_distances(distances: ArrayLike | None, n_loci: int) -> np.ndarray:
    if distances is None:
        return np.full(n_loci - 1, np.inf)
    morgans = np.asarray(distances, dtype=np.float64)
    if morgans.shape != (n_loci - 1,):
        raise InputError(
            f"`distances` has shape {morgans.shape}. Give the {n_loci - 1} distances between "
            f"the {n_loci} loci, in Morgans."
        )
    if not (morgans >= 0).all():
        gap = int(np.argmin(morgans >= 0))
        raise InputError(
            f"Distance {gap} is {morgans[gap]}. Distances are 0 or more Morgans, and inf between "
            "chromosomes."
        )
    return morgans


def _checked_names(names: Sequence[str] | None, count: int, what: str) -> list[str]:
    listed = [str(name) for name in (range(count) if names is None else names)]
    if len(listed) != count:
        raise InputError(f"`{what}` has {len(listed)} names. Give {count}, one for each.")
    if len(set(listed)) < count:
        name, times = Counter(listed).most_common(1)[0]
        raise InputError(f"`{what}` has the name {name!r} {times} times. Make the names unique.")
    return listed


def _checked_columns(columns: Mapping[str, Sequence[str]], count: int) -> dict[str, list[str]]:
    for heading, values in columns.items():
        if len(values) != count:
            raise InputError(
                f"The sample column {heading!r} has {len(values)} values. Give {count}, one for "
                "each individual."
            )
    return {str(heading): list(map(str, values)) for heading, values in columns.items()}
