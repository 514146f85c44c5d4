"""The distribution that users put in their models."""

from typing import Any

import numpy as np
import pymc as pm

from pymc_hdpstructure._kernels.layout import MAX_SLOTS
from pymc_hdpstructure._model.design import Design
from pymc_hdpstructure._model.extension import FrequencyPrior
from pymc_hdpstructure._model.registration import add_to_model
from pymc_hdpstructure._pipeline.prepare import Prepared
from pymc_hdpstructure._pipeline.pymc_hooks import install_hooks
from pymc_hdpstructure.genotypes import Genotypes, check_genotypes
from pymc_hdpstructure.io.samples.labels import Labels, labels_for

install_hooks()


def _labels(data: Genotypes, **given: Any) -> dict[str, list[str]]:
    """Labels for a whole cohort still serve once `prepare` has set some of it aside."""
    for kind, labels in given.items():
        listed = isinstance(labels, list | tuple | np.ndarray) and len(labels) == data.n_individuals
        if isinstance(data, Prepared) and labels is not None and not listed:
            given[kind] = np.take(
                labels_for(data.as_read, **{kind: labels})[kind], data.plan.fitted
            )
    return labels_for(data, **given)


class HDPStructure(pm.Discrete):
    """Genotypes under STRUCTURE's linkage model with a hierarchical Dirichlet process prior.

    Besides the observed variable, the model gains ``K``, ``Q`` and ``theta``, and latent variables
    named ``<name>_...``. In a model that already has those three names they get the prefix too.

    Parameters
    ----------
    name
        The observed variable's name.
    alpha
        Concentration of each individual's shares around the cohort's. Small values mean little
        admixture. Like `alpha0`, `r`, `mu` and `c`, it is a number or any PyMC expression. It may
        have one value for each individual.
    alpha0
        Concentration of the cohort's shares. Large values mean many populations. With `k` it may
        be left out, and the cohort's shares are then uniform.
    r
        Jumps per Morgan, roughly the generations since admixture. A vector has one rate for each
        chromosome. Shaped (individual, 1) or (individual, chromosome), it gives each individual
        its own. Not needed for unlinked loci.
    mu
        Prior mean frequencies, shaped (locus, allele). With two alleles it may be that of allele 1
        alone, for each locus or for all. By default the alleles are equally frequent.
    c
        Concentration of each population's frequencies around `mu`; 2 by default.
    frequencies
        Another prior in place of `mu` and `c`, such as :class:`SharedDrift` or your own
        :class:`FrequencyPrior`.
    model
        ``"linkage"``; ``"admixture"``, which ignores linkage and has no `r`; or ``"no-admixture"``,
        in which each individual comes from one population and there is no `alpha` either.
    discount
        From 0 to under 1: makes G0 a Pitman-Yor process, which has more small populations.
    k
        A fixed number of populations, whose weights in G0 are Dirichlet(`alpha0` / `k`).
    mean_shares
        Each individual's expected shares, shaped (individual, `k`), as any PyMC expression whose
        rows sum to 1: Q_i ~ Dirichlet(`alpha` * `mean_shares`_i). It takes the place of G0 and
        `alpha0`. The result's populations are its columns, in their order.
    known
        The populations of individuals who are known to be unadmixed: a mapping from their names, a
        list with None for the others, or a file of samples and labels.
    locations
        Sampling locations, given like `known`. Each has weights DP(`gamma`, G0), from which its
        individuals' shares are drawn.
    gamma
        Large values mean that locations hardly differ. By default the model gains
        ``location_effect`` = 1 / (1 + `gamma`), with a uniform prior.
    inbreeding
        For diploids, the probability F that an individual's two copies at a locus are one draw: one
        for all or one for each, as numbers or a PyMC expression. With ``True`` the model gains
        ``inbreeding``, uniform for each individual.
    slots
        Room for populations, at most 63. It is no truncation: a sweep that finds it too small is
        counted in the sampler statistic ``slots_exhausted``.
    observed
        The :class:`Genotypes`, best from :func:`prepare`, which dense SNPs need. If they have
        likelihoods, the model sums over the genotypes.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", "cohort.map")
    >>> with pm.Model() as model:
    ...     alpha = pm.Gamma("alpha", 1, 1)
    ...     x = hdp.HDPStructure("x", alpha=alpha, alpha0=1.0, r=10.0, observed=data)
    >>> [variable.name for variable in model.deterministics]
    ['Q', 'theta']
    """

    def __new__(
        cls,
        name: str,
        *,
        alpha: Any = None,
        alpha0: Any = None,
        r: Any = None,
        mu: Any = None,
        c: Any = None,
        frequencies: FrequencyPrior | None = None,
        model: str = "linkage",
        discount: Any = 0,
        k: int | None = None,
        mean_shares: Any = None,
        known: Labels | None = None,
        locations: Labels | None = None,
        gamma: Any = None,
        inbreeding: Any = None,
        slots: int = 48,
        observed: Genotypes,
    ) -> Any:
        check_genotypes(observed)
        labels = _labels(observed, known=known, locations=locations)
        design = Design(observed, model, mu, c, frequencies, slots, k, **labels)
        given = alpha, alpha0, r, discount, gamma, inbreeding, mean_shares
        return add_to_model(name, design, given)

    @classmethod
    def dist(
        cls,
        *,
        alpha: Any = None,
        alpha0: Any = None,
        r: Any = None,
        mu: Any = None,
        c: Any = None,
        frequencies: FrequencyPrior | None = None,
        model: str = "linkage",
        discount: Any = 0,
        k: int | None = None,
        mean_shares: Any = None,
        locations: Labels | None = None,
        gamma: Any = None,
        inbreeding: Any = None,
        like: Genotypes,
    ) -> Any:
        """Alleles from the prior, for ``pm.draw``.

        Parameters
        ----------
        alpha, alpha0, r, mu, c, frequencies, model, discount, k, mean_shares
            As in :class:`HDPStructure`.
        locations, gamma, inbreeding
            As in :class:`HDPStructure`.
        like
            :class:`Genotypes` whose shape and map the cohort gets.

        Returns
        -------
        TensorVariable
            Shaped (individual, copy, locus).

        Examples
        --------
        >>> like = hdp.Genotypes(np.zeros((3, 2, 4), int), [0.1, 0.1, 0.1])
        >>> pm.draw(hdp.HDPStructure.dist(alpha=1.0, alpha0=1.0, r=5.0, like=like)).shape
        (3, 2, 4)
        """
        check_genotypes(like)
        labels = labels_for(like, locations=locations)
        design = Design(like, model, mu, c, frequencies, MAX_SLOTS, k, **labels)
        given = alpha, alpha0, r, discount, gamma, inbreeding, mean_shares
        return design.variables(given).alleles
