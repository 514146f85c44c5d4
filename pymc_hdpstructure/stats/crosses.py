"""Recent crosses between the populations."""

import pandas as pd

from pymc_hdpstructure._local_ancestry.hybrids import can_have_hybrids, hybrids_group
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError


def hybrids(idata: InferenceData) -> pd.DataFrame:
    """Whether each diploid is pure, an F1, an F2, a backcross or of a later generation.

    Phase is not used. With a genetic map, the number of tracts tells an F2 from its descendants.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

    Returns
    -------
    pandas.DataFrame
        A row for each individual, as in ``hybrids.tsv``. ``first`` is its main population and
        ``second`` the next, or the same if it is pure. ``class`` is the likeliest class, with its
        ``probability``. ``interancestry_heterozygosity`` is the share of its genome at which just
        one copy is from ``first``, and ``hybrid_index`` the share that is not from ``first``. The
        last five columns are the probabilities of all classes.

    References
    ----------
    Anderson EC, Thompson EA (2002). A model-based method for identifying species hybrids using
    multilocus genetic data. Genetics 160: 1217–1229.

    Examples
    --------
    >>> list(hdp.stats.hybrids(hdp.load("results")).columns[-5:])
    ['pure', 'F1', 'F2', 'backcross', 'later']
    """
    run = Run.of(idata)
    if "hybrids" not in run.groups and not can_have_hybrids(run):
        raise InputError(
            "Hybrids need diploids, several populations, more than one gene and a model with "
            "admixture. This run lacks one of those."
        )
    group = run.groups["hybrids"] if "hybrids" in run.groups else hybrids_group(run)
    return group.to_dataframe().set_index("sample").rename_axis("individual")
