"""Joins the panels of one cohort that comes in several files, such as one for each chromosome."""

from collections import Counter

import numpy as np

from pymc_hdpstructure.genotypes import MISSING
from pymc_hdpstructure.io.cohort.likelihoods import certain_phred
from pymc_hdpstructure.io.cohort.site_calls import side_by_side
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text.files import fault


def join_panels(panels: list[Panel]) -> Panel:
    """One panel with the loci of all. Samples are matched by name, in the largest file's order."""
    if len(panels) == 1:
        return panels[0]
    first, fullest = panels[0], max(panels, key=lambda p: len(p.individuals + p.unread_samples))
    notes = _notes(panels)
    sites = _sites(panels, notes)
    if sites is None:
        _check_distinct_loci(panels)
    phased = [panel.phased or panel.alleles.shape[1] == 1 for panel in panels]
    if any(panel.phased and panel.alleles.shape[1] > 1 for panel in panels) and not all(phased):
        unphased = panels[phased.index(False)].path.name
        notes.append(f"{unphased} is not phased, so all calls are treated as unphased.")
    for panel in panels:
        _check_samples(panel, fullest, notes)
    alleles = side_by_side([_aligned(p.alleles, p, fullest, MISSING) for p in panels])
    loci = _loci(panels)
    names = [names for panel in panels for names in panel.allele_names]
    joined = Panel(first.path, alleles, fullest.individuals, loci, names, all(phased), notes, sites)
    joined.distances = _distances(panels)
    if reasons_for_phred := [panel.why_phred for panel in panels if panel.phred is not None]:
        scores = ((certain_phred(p.alleles) if p.phred is None else p.phred, p) for p in panels)
        joined.phred = side_by_side([_aligned(phred, p, fullest, 0) for phred, p in scores])
        joined.why_phred = reasons_for_phred[0]
    joined.columns = _columns(panels, fullest.individuals)
    joined.unread_samples = fullest.unread_samples
    for panel in panels:
        for what, reasons in panel.set_aside.items():
            # Each file has its own sites, but all have the same samples.
            so_far, of_file = Counter(joined.set_aside.get(what)), Counter(reasons)
            joined.set_aside[what] = dict(so_far + of_file if what == "sites" else so_far | of_file)
    return joined


def _notes(panels: list[Panel]) -> list[str]:
    """What holds for every file once, and the rest, of the same kind, under its name."""
    common = [note for note in panels[0].notes if all(note in panel.notes for panel in panels)]
    notes = list(common)
    for panel in panels:
        particular = (note for note in panel.notes if note not in common)
        notes += [type(note)(f"{panel.path.name}: {note}") for note in particular]
    return [*notes, f"{len(panels)} files are joined, with samples matched by name."]


def _check_samples(panel: Panel, fullest: Panel, notes: list[str]) -> None:
    known = {*fullest.individuals, *fullest.unread_samples}
    if strangers := [name for name in panel.individuals if name not in known]:
        who = f"{len(strangers):,} samples, such as {strangers[0]!r},"
        remedy = "Give each file the same samples, or merge cohorts with `bcftools merge` or PLINK."
        raise fault(panel.path, f"{who} are not in {fullest.path}. {remedy}")
    if lacking := len({*fullest.individuals} - {*panel.individuals, *panel.unread_samples}):
        notes.append(f"{panel.path.name} lacks {lacking:,} samples, whose calls there are missing.")


def _aligned(values: np.ndarray, panel: Panel, fullest: Panel, unknown: int) -> np.ndarray:
    """In the rows of `fullest`. A copy that none of the `panel` has is absent in the others too."""
    if panel.individuals == fullest.individuals:
        return values
    of_sample = dict(zip(panel.individuals, values, strict=True))
    blank = np.minimum(values.max(axis=0), unknown)
    return np.array([of_sample.get(name, blank) for name in fullest.individuals])


def _sites(panels: list[Panel], notes: list[str]) -> Sites | None:
    parts = [panel.sites for panel in panels if panel.sites is not None]
    if not parts:
        return None
    if bare := next((panel for panel in panels if panel.sites is None), None):
        problem = f"its loci have no positions, unlike those of {parts[0].path}."
        raise fault(bare.path, f"{problem} Give files of one format.")
    joined = Sites.joined(parts)
    owner = np.repeat(np.arange(len(parts)), [part.positions.size for part in parts])
    _check_distinct_sites(panels, joined, owner, notes)
    return joined


def _check_distinct_sites(
    panels: list[Panel], sites: Sites, owner: np.ndarray, notes: list[str]
) -> None:
    """A site that is read twice would count twice. Another at its position is welcome."""
    order = np.lexsort((owner, sites.positions, sites.chromosomes))
    before, after = order[:-1], order[1:]
    same_chromosome = sites.chromosomes[before] == sites.chromosomes[after]
    crossing = same_chromosome & (owner[before] != owner[after])
    if not crossing.any():
        return
    loci = _loci(panels) or [""] * owner.size
    names = [names for panel in panels for names in panel.allele_names]
    tied = crossing & (sites.positions[before] == sites.positions[after])
    for j, k in zip(before[tied], after[tied], strict=True):
        located = sites.placed[j] and sites.positions[j] > 0
        if set(names[j]) == set(names[k]) and (located or loci[j] == loci[k]):
            site, other = f"{sites.chromosomes[k]}:{sites.positions[k]}", panels[owner[j]].path
            remedy = "Give each site once, and one file of each fileset."
            raise fault(panels[owner[k]].path, f"site {site} is also in {other}. {remedy}")
    if all(panel.phased for panel in panels):
        split = f"Chromosome {sites.chromosomes[after[crossing][0]]} comes in several files."
        remedy = "if they were phased apart, give --unphased."
        notes.append(f"{split} Phase is taken to continue between them; {remedy}")


def _check_distinct_loci(panels: list[Panel]) -> None:
    for k, panel in enumerate(panels):
        for other in panels[:k]:
            if panel.loci == other.loci and np.array_equal(panel.alleles, other.alleles):
                raise fault(panel.path, f"it has the same loci as {other.path}. Give each once.")


def _loci(panels: list[Panel]) -> list[str] | None:
    if all(panel.loci is None for panel in panels):
        return None
    loci: list[str] = []
    for panel in panels:
        loci += panel.loci or [str(len(loci) + j + 1) for j in range(panel.alleles.shape[2])]
    return loci


def _distances(panels: list[Panel]) -> np.ndarray | None:
    if all(panel.distances is None for panel in panels):
        return None
    gaps = [
        np.full(p.alleles.shape[2], np.inf) if p.distances is None else np.r_[np.inf, p.distances]
        for p in panels
    ]
    return np.concatenate(gaps)[1:]


def _columns(panels: list[Panel], individuals: list[str]) -> dict[str, list[str]]:
    """Each sample's values, from the first file that has them."""
    known: dict[str, dict[str, str]] = {}
    for panel in reversed(panels):
        for key, values in panel.columns.items():
            known.setdefault(key, {}).update(zip(panel.individuals, values, strict=True))
    return {key: [values.get(name, "") for name in individuals] for key, values in known.items()}
