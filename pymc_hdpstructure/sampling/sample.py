"""`hdp.sample`: sampling a model that holds an HDPStructure variable."""

import logging
from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.kernels.threads import available_cores, thread_limit
from pymc_hdpstructure.progress import stage
from pymc_hdpstructure.sampling import forecast, schedule
from pymc_hdpstructure.sampling.cautions import cautions, mislabelled
from pymc_hdpstructure.sampling.chains import Chains
from pymc_hdpstructure.sampling.inference_data import to_inference_data
from pymc_hdpstructure.sampling.sampler import Sampler
from pymc_hdpstructure.search.dosages import Dosages
from pymc_hdpstructure.search.references import name_misfits
from pymc_hdpstructure.search.relatives import families, find_relatives
from pymc_hdpstructure.sites.selection import select_sites
from pymc_hdpstructure.steps.structure import Structure

_log = logging.getLogger("pymc_hdpstructure")


def sample(
    draws: int | None = None,
    *,
    tune: int | None = None,
    thin: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    step: Any = None,
    initvals: Any = None,
    var_names: Sequence[str] | None = None,
    progressbar: bool = True,
    compute_convergence_checks: bool = True,
    model: Any = None,
    **step_options: dict,
) -> Any:
    """Like ``pm.sample``, with a warm-up search, thinning, and population labels aligned.

    Parameters
    ----------
    draws, tune, thin
        Kept draws for each chain, sweeps of warm-up after the search, and sweeps for each kept
        draw. Those given are obeyed exactly. The others grow until the diagnostics pass or the
        budget of sweeps ends.
    chains, cores
        Two chains by default, on as many cores as there are. Cores beyond one for each chain
        become threads. `cores` never changes the draws.
    compute_convergence_checks
        Whether to log the warnings. They are in the result's attributes either way.
    random_seed, step, initvals, var_names, progressbar, model, **step_options
        As in ``pm.sample``.

    Returns
    -------
    InferenceData
        The model's variables, with ``K``, ``K95``, ``K99``, ``Q``, ``ancestry`` and ``theta``.
        ``posterior.attrs`` has ``n_populations``, ``converged`` and a ``message``.
    """
    lengths = schedule.Lengths(tune, draws, thin)
    chains = 2 if chains is None else chains
    cores = available_cores() if cores is None else cores
    if min(chains, cores) < 1:
        raise InputError(f"`chains` is {chains} and `cores` is {cores}. Both must be at least 1.")
    *rngs, of_painting = get_random_generator(random_seed).spawn(chains + 1)
    model = pm.modelcontext(model)
    structure, shown = Structure.of(model=model), bool(progressbar)
    layout = structure.layout
    forecast.announce(layout, lengths, chains, cores)
    with threadpool_limits(1), thread_limit(cores), structure.overwriting():
        relatives = find_relatives(Dosages.of(layout, structure.calls))
        family = families(relatives, layout.n_individuals)
        sampler = Sampler(model, rngs, step, initvals, var_names, step_options)
        with Chains(sampler, cores) as running:
            with stage("Searching for the populations", None, shown) as report:
                running.search(report)
            found = max(int(state.point[structure.names.K]) for state in running.states)
            forecast.check_memory(layout, lengths, chains, cores, found)
            alignment, verdict, lengths = schedule.run(running, lengths, family, shown)
        warnings = cautions(running, alignment, relatives)
        running.states.clear()
        if wrong := mislabelled(structure, alignment):
            warnings.append(f"{name_misfits(wrong)} They were fitted as labelled.")
        sites = select_sites(structure.specification.data, prune=False)[1]
        findings = {"warnings": warnings, "mislabelled": wrong, "sites": sites, "settings": {}}
        seed = int(of_painting.integers(2**31))
        idata = to_inference_data(
            structure, running.draws, alignment, verdict, lengths, findings, seed
        )

    if compute_convergence_checks:
        for warning in warnings + ([] if verdict.converged else [verdict.message]):
            _log.warning(warning)
    return idata
