"""Which of a user's variables `converged` waits for."""

from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._model.operators import parts_of
from pymc_hdpstructure._model.structure import Structure


def variables_to_assess(structure: Structure) -> list[str]:
    """The names of all that must converge.

    The exceptions are those that only govern the passing clusters and the frequencies, as α and μ
    do, and a cohort's r, which has a check of its own. What they change shows in the proportions.
    """
    model, specification = structure.model, structure.specification
    parameters = parts_of(structure.variables.alleles)[1]
    feeding = set(ancestors(parameters.given()))
    individual = [parameters.alpha] if parameters.alpha.ndim else []
    individual += [parameters.r] if parameters.r.ndim == 2 else []
    wanted = set(ancestors(individual))
    wanted |= {model.values_to_rvs[value] for value in structure.downstream.variables}

    free = [rv for rv in model.free_RVs if rv.name not in specification.latent_names]
    required = {rv for rv in free if rv in wanted or rv not in feeding}
    derived = [
        variable
        for variable in model.deterministics
        if required.intersection(ancestors([variable], model.basic_RVs))
    ]
    return [variable.name for variable in free + derived if variable in {*required, *derived}]
