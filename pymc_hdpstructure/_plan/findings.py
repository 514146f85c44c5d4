"""What the survey and the estimate found, as findings and as the rows of their tables."""

from collections.abc import Collection, Iterator

import numpy as np

from pymc_hdpstructure._estimate.estimate import Estimate, Question
from pymc_hdpstructure._estimate.evidence import Row, n_supported
from pymc_hdpstructure._findings import departures as named
from pymc_hdpstructure._findings import records
from pymc_hdpstructure._model.labels import numbered
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure._survey.kinship import pairs_by_degree
from pymc_hdpstructure._survey.regions import Region
from pymc_hdpstructure._survey.survey import Survey
from pymc_hdpstructure._thresholds import FEWEST_SAMPLES, FOLLOWS, QUALITY_SPREAD
from pymc_hdpstructure.genotypes import MISSING, Genotypes

_SITES_FOR_QUALITY = 2000


def _position(data: Genotypes, site: int) -> int:
    return int(site + 1 if data.positions is None else data.positions[site])


def _stretch(data: Genotypes, region: Region) -> named.Stretch:
    ends = _position(data, region.first), _position(data, region.stop - 1)
    return named.Stretch(str(data.chromosomes[region.first]), *ends)


def _follows(scores: np.ndarray, column: list[str]) -> bool:
    """Whether the column's groups explain the scores, allowing for how many groups there are."""
    given = np.array(column) != ""
    scores, group = scores[given], np.unique(column, return_inverse=True)[1][given]
    if (n_left := len(scores) - len(set(group))) <= len(scores) / 2:
        return False
    means = np.bincount(group, scores) / np.bincount(group).clip(1)
    return bool(((scores - means[group]) ** 2).sum() / n_left < (1 - FOLLOWS**2) * scores.var())


def of_survey(found: Survey, overruled: Collection[str]) -> Iterator[records.Finding]:
    data = found.data

    def handled(kind: type[records.Finding]) -> bool:
        return kind.key not in overruled

    if found.placeholder_positions:
        yield named.PlaceholderPositions(handled(named.PlaceholderPositions))
    if names := [data.individuals[row] for row in found.pseudo_haploid]:
        yield named.PseudoHaploid(handled(named.PseudoHaploid), names)
    if found.mean_inbreeding is not None:
        yield named.Inbred(handled(named.Inbred), found.mean_inbreeding)
    if found.relatives:
        degrees = pairs_by_degree(found.relatives)
        yield named.Relatives(handled(named.Relatives), degrees, len(found.surplus_relatives))
    if n_genets := len(set(found.genets.values())):
        yield named.Clones(handled(named.Clones), len(found.genets) + n_genets, n_genets)
    if names := [data.individuals[row] for row in found.too_heterozygous]:
        yield named.Heterozygous(handled(named.Heterozygous), names)
    if splits := found.splits:
        n_loci, columns = sum(len(split.sites) for split in splits), data.sample_columns
        followed = [h for h in columns if any(_follows(s.scores, columns[h]) for s in splits)]
        yield named.OutlierLoci(handled(named.OutlierLoci), n_loci, len(splits), followed)
    if found.regions:
        in_order = sorted(found.regions, key=lambda region: region.first)
        yield named.Regions(handled(named.Regions), [_stretch(data, r) for r in in_order])
    if names := [data.individuals[row] for row in found.few_calls]:
        yield named.FewCalls(names)


def of_given_k(k: int | None, evidence: list[Row]) -> list[records.Finding]:
    n_found = n_supported(evidence)
    return [records.UnsupportedK(k, n_found)] if k and k > n_found else []


def _mislabels(
    data: Genotypes, estimate: Estimate, question: Question
) -> dict[str, records.Mislabel]:
    return {
        data.individuals[row]: records.Mislabel((question.known or [])[row], estimate.names[column])
        for row, column in estimate.mislabelled.items()
    }


def of_estimate(
    data: Genotypes, estimate: Estimate, question: Question
) -> Iterator[records.Finding]:
    if (question.k or 0) > len(numbered(estimate.known or [])[0]):
        yield from of_given_k(question.k, estimate.evidence)
    if wrong := _mislabels(data, estimate, question):
        yield records.Mislabelled(wrong, labels_used=question.trusts_labels)
    if follows := _follows_quality(data, estimate):
        yield follows


def _follows_quality(data: Genotypes, estimate: Estimate) -> named.FollowsQuality | None:
    sites = evenly(np.arange(data.n_loci), _SITES_FOR_QUALITY)
    doubtful = (data.alleles.take(sites, 2).max(axis=1) == MISSING).mean(axis=1)
    if data.phred is not None:  # the second likeliest genotype is a tenth as likely, or more
        doubtful = (np.median(data.phred.take(sites, 2), axis=1) <= 10).mean(axis=1)
    if estimate.k < 2 or len(doubtful) < FEWEST_SAMPLES or doubtful.std() < QUALITY_SPREAD:
        return None
    with np.errstate(invalid="ignore"):
        correlations = np.nan_to_num(np.corrcoef(doubtful, estimate.fit.shares.T)[0, 1:])
    if correlations.max() < FOLLOWS:
        return None
    return named.FollowsQuality(estimate.names[correlations.argmax()], float(correlations.max()))


def tables(found: Survey, estimate: Estimate, question: Question) -> dict[str, list[tuple]]:
    """By their names, without those that would be empty."""
    data, names = found.data, found.data.individuals
    genets = found.genets | {first: first for first in found.genets.values()}
    closest_first = sorted(found.relatives, key=lambda pair: -pair.kinship)
    rows: dict[str, list[tuple]] = {
        "evidence": [tuple(row) for row in estimate.evidence],
        "mislabelled": [(n, *m) for n, m in _mislabels(found.data, estimate, question).items()],
        "relatives": [
            (names[p.first], names[p.second], p.kinship, p.degree) for p in closest_first
        ],
        "clones": [(names[row], names[genets[row]]) for row in sorted(genets)],
        "outlier_loci": [
            (data.loci[site], str(data.chromosomes[site]), _position(data, site), number, r2)
            for number, split in enumerate(found.splits, 1)
            for site, r2 in zip(split.sites.tolist(), split.explained.tolist(), strict=True)
        ],
        "splits": [
            (name, number, score)
            for number, split in enumerate(found.splits, 1)
            for name, score in zip(names, split.scores.tolist(), strict=True)
        ],
        "regions": [
            (name, *_stretch(found.data, region), number)
            for region in sorted(found.regions, key=lambda region: region.first)
            for name, number in zip(names, region.classes.tolist(), strict=True)
        ],
    }
    return {name: table for name, table in rows.items() if table}
