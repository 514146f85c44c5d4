"""Data that cannot say what populations there are, though a fit would seem to."""

import numpy as np

from pymc_hdpstructure._findings.phrases import counted, some
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure._survey.survey import Survey
from pymc_hdpstructure._thresholds import FEW_IN_COMMON
from pymc_hdpstructure.errors import InputError

_SAMPLES, _SITES = 300, 5000


def check_answerable(survey: Survey) -> None:
    data = survey.data
    if not len(survey.counts):
        raise InputError(
            f"No site varies among the {counted(data.n_individuals, 'sample')}, so nothing tells "
            "populations apart. See with `hdpstructure inspect` that the calls were read as you "
            "meant, and that no filter took the variable sites."
        )
    rows, sites = evenly(survey.typed, _SAMPLES), evenly(np.arange(data.n_loci), _SITES)
    called = (data.alleles[rows[:, None], :, sites].max(axis=2) >= 0).astype(np.float32)
    shared = called @ called.T
    # Against what they would share if each lacked its calls at random, as ancient samples do.
    apart = shared + 1 < FEW_IN_COMMON * np.outer(*[np.diag(shared)] * 2) / called.any(0).sum()
    second = apart[apart.sum(axis=1).argmax()]
    if second.sum() < 2:
        return
    first = apart[second].mean(axis=0) > 0.5
    if first.sum() > 1 and (first | second).mean() > 0.9:  # or enough others bridge the two
        n_shared = shared[first][:, second].mean() * data.n_loci / len(sites)
        names = [
            some([data.individuals[row] for row in rows[part][:3]]) for part in (first, second)
        ]
        raise InputError(
            f"The samples fall into batches with almost no sites in common: about {n_shared:,.0f} "
            f"of {data.n_loci:,}. One batch has {names[0]}, and another {names[1]}. Nothing can "
            "match their populations. If they were merged, see that they are on one genome build. "
            "Otherwise run each alone with `--keep`, or on the common sites with `--max-missing`."
        )
