"""The one call that turns files or objects into `Genotypes`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.cohort.filters import FAILED, AllFailedError, Filters, apply_filters
from pymc_hdpstructure.io.cohort.haploids import apply_ploidy
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.joining import join_panels
from pymc_hdpstructure.io.cohort.likelihoods import settle_likelihoods
from pymc_hdpstructure.io.cohort.site_calls import without_non_alleles
from pymc_hdpstructure.io.formats.objects import panel_from_object
from pymc_hdpstructure.io.formats.recognition import read_panel
from pymc_hdpstructure.io.maps.files import read_maps
from pymc_hdpstructure.io.maps.genetic_map import by_chromosome
from pymc_hdpstructure.io.maps.placement import look_up_sites, name_loci, place
from pymc_hdpstructure.io.maps.regions import Regions, parse_regions
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.samples.table import Names, join_samples
from pymc_hdpstructure.io.text.files import decoded_as, head

FilePath = str | os.PathLike[str]


def read(
    source: Any,
    genetic_map: FilePath | Sequence[FilePath] | None = None,
    *,
    samples: FilePath | None = None,
    keep: Names | None = None,
    drop: Names | None = None,
    regions: Regions | None = None,
    drop_regions: Regions | None = None,
    min_maf: float | None = None,
    max_missing: float | None = None,
    keep_failed: bool = False,
    format: str | None = None,
    ploidy: int | None = None,
    phased: bool | None = None,
    likelihoods: bool | None = None,
    missing: str | int | Sequence[str | int] | None = None,
    encoding: str | None = None,
    rows: str | None = None,
    label_columns: str | Sequence[str | int] | None = None,
) -> Genotypes:
    """Read genotypes, whose format is recognised from the content.

    Parameters
    ----------
    source : path, list of paths or object
        A genotype file: VCF, BCF, PLINK's bed, ped or pgen, Oxford haplotypes, Beagle likelihoods,
        EIGENSTRAT, STRUCTURE, Genepop, ms, a table that a known program wrote, or any table of
        genotypes or dosages. Or a list of files with the same samples, such as one for each
        chromosome. Or a NumPy array, a pandas DataFrame, a tskit tree sequence or an xarray dataset
        in sgkit's layout.
    genetic_map : path or list of paths, optional
        A PLINK, HapMap, Eagle, SHAPEIT or three-column map, or a list with one for each
        chromosome. It is interpolated to the sites. Without it, the genotype file's genetic
        positions are used, or else 1 cM per Mb; loci without any position are unlinked.
    samples : path, optional
        A table of groups and other columns, which are joined by name as ``sample_columns``.
    keep : list of str, str or path, optional
        The samples to keep: their names, in a list or between commas, or a file with one on each
        row.
    drop : list of str, str or path, optional
        The samples to set aside, given like `keep`.
    regions : str, path or list of them, optional
        The sites to keep, such as ``"1-22"`` or ``["X", "6:25000000-35000000"]``, or a file of
        regions. Positions are in bp, counted from 1, with both ends included; a file named
        ``.bed`` counts its starts from 0.
    drop_regions : str, path or list of them, optional
        The sites to set aside, given like `regions`.
    min_maf : float, optional
        Set aside sites where less than this fraction of the calls differs from the commonest
        allele, among the samples that are kept. From 0 to 0.5.
    max_missing : float, optional
        Set aside sites where more than this fraction of the allele copies has no call, among the
        samples that are kept. From 0 to 1.
    keep_failed : bool, default False
        Keep the sites that failed FILTER in a VCF, a BCF, a .pvar or a dataset.
    format : str, optional
        The name of a format, such as "vcf", "structure" or "dart", for a file whose content leaves
        that ambiguous. For a plain table it is "table", or what a cell holds: "dosage", "alleles"
        or "genotypes".
    ploidy : int, optional
        The number of allele copies that a sample has at a locus, where the file does not say.
        With 1, a diploid format's homozygous calls are read as haploid.
    phased : bool, optional
        Whether each copy is one haplotype along its chromosome. By default the file decides. An
        array is read as unphased, whereas ``Genotypes(array)`` takes it as phased.
    likelihoods : bool, optional
        Whether to use genotype likelihoods in place of calls. By default a Beagle file's are used,
        and a VCF's PL or GL if some kept sample's depth is low and the calls are not phased.
    missing : str, int or list of them, optional
        The file's marks for a missing call, if they are not its format's usual ones.
    encoding : str, optional
        The code page of text that is not Unicode, such as ``"cp1252"``.
    rows : {"samples", "loci"}, optional
        What the rows of a table are.
    label_columns : str or list, optional
        The columns of a table that hold no calls, by title or by number from 1, in a list or
        between commas.

    Returns
    -------
    Genotypes
        The calls, with the sites in order along each chromosome. Its ``notes`` say how it was read
        and what was assumed, and ``set_aside`` what was left out.

    Raises
    ------
    InputError
        If the input cannot be used. The message names the file, the place and the remedy.

    See Also
    --------
    pymc_hdpstructure.io.describe : The facts by which to check what was read.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", "cohort.map", samples="groups.tsv")
    >>> data
    <Genotypes: 32 individuals, ploidy 2, 200 linked loci, phased>
    >>> data.notes[0]
    'Read as VCF.'

    What the filters leave out is counted by reason:

    >>> part = hdp.read("cohort.vcf.gz", regions="1", drop=["ind1", "ind2"])
    >>> part.n_individuals
    30
    >>> part.set_aside["samples"]
    {'in --drop': 2}
    """
    columns = label_columns.split(",") if isinstance(label_columns, str) else label_columns
    hints = Hints(
        format=None if format is None else str(format).lower(),
        ploidy=ploidy,
        phased=phased,
        likelihoods=bool(likelihoods) if isinstance(likelihoods, np.bool_) else likelihoods,
        missing=_words(missing),
        encoding=encoding,
        rows=rows,
        label_columns=_words(columns),
    )
    map_paths = [] if genetic_map is None else as_paths(genetic_map)
    if map_paths is None:
        raise InputError("`genetic_map` must be a path or a list of paths.")
    if not isinstance(samples, str | os.PathLike | None):
        raise InputError("`samples` must be the path of a table. To choose samples, use `keep`.")
    sample_paths = as_paths(samples) or []
    for path in *map_paths, *sample_paths:
        head(path)  # a mistyped path should not wait for the genotypes to load

    with decoded_as(encoding):
        inside = None if regions is None else parse_regions(regions, "--regions")
        outside = None if drop_regions is None else parse_regions(drop_regions, "--drop-regions")
        filters = Filters(keep, drop, inside, outside, max_missing, min_maf, bool(keep_failed))
        panel = _panel(source, replace(hints, filters=filters))
        sites, everyone = panel.sites, panel.individuals + panel.unread_samples
        chromosomes = [] if sites is None else list(by_chromosome(sites.chromosomes[sites.placed]))
        maps = read_maps(map_paths, chromosomes)
        # A PLINK file may know its loci by name alone.
        looked_up = bool(maps) and (sites is None or not (sites.positions[sites.placed] > 0).any())
        if looked_up:
            look_up_sites(panel, maps)
        panel.loci = name_loci(panel)
        apply_filters(panel, filters)
        settle_likelihoods(panel, hints.likelihoods)
        for path in sample_paths:
            join_samples(panel, path, everyone)
    return place(panel, maps, looked_up)


def as_paths(given: Any) -> list[Path] | None:
    """None if `given` is something else than one or more paths."""
    listed = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(item, str | os.PathLike) for item in listed):
        return None
    return [Path(os.path.expanduser(item)) for item in listed]


def _words(given: Any) -> tuple[str, ...]:
    """One value or several, as a file would write them."""
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return tuple(str(word).strip() for word in listed if word is not None)


def _as_declared(panel: Panel, hints: Hints) -> Panel:
    panel.phased = panel.phased if hints.phased is None else hints.phased
    return without_non_alleles(apply_ploidy(panel, hints.ploidy))


def _panel(source: Any, hints: Hints) -> Panel:
    paths = as_paths(source)
    if paths is None:
        return _as_declared(panel_from_object(source, hints), hints)
    if not paths:
        raise InputError("The list of genotype files is empty. Check the pattern that made it.")
    panels, emptied = [], []
    for path in paths:
        try:
            panels.append(_as_declared(read_panel(path, hints), hints))
        except AllFailedError as error:
            emptied.append(error)
    if not panels:
        raise emptied[0]
    counts = panels[0].set_aside.setdefault("sites", {})
    counts[FAILED] = counts.get(FAILED, 0) + sum(error.n_sites for error in emptied)
    return join_panels(panels)
