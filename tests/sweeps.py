"""Builds the step that `pm.sample` would, to run it sweep by sweep, and reads its points."""

import numpy as np
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods import STEP_METHODS, CompoundStep

QUIET = {"progressbar": False, "compute_convergence_checks": False, "chains": 1, "cores": 1}


def assigned_step(model, given=None, **options):
    with model:
        provided, selected = assign_step_methods(model, given, methods=STEP_METHODS)
        steps = instantiate_steppers(
            model,
            steps=provided,
            selected_steps=selected,
            step_kwargs={"hdp": {"search": False, **options}} if selected else {},
            initial_point=model.initial_point(),
        )
    return CompoundStep(steps) if isinstance(steps, list) else steps


def leaves(step):
    if not isinstance(step, CompoundStep):
        return [step]
    return [leaf for method in step.methods for leaf in leaves(method)]


def seed(step, number, tune=0, draws=0):
    rng = np.random.default_rng(number)
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)


def run(step, point, n, *, number, tune=200, between=lambda point: point):
    """Yields the `n` points after tuning. `between` sees each point before the next sweep."""
    seed(step, number, tune, n)
    for sweep in range(tune + n):
        if sweep == tune:
            step.stop_tuning()
        point = between(step.step(point)[0])
        if sweep >= tune:
            yield point


def sites(packed, n_individuals):
    """(..., block, copy, locus, lane) bytes as (..., individual, copy, locus) integers."""
    rows = np.moveaxis(np.asarray(packed), -1, -3).astype(np.int64)
    return rows.reshape(*rows.shape[:-4], -1, *rows.shape[-2:])[..., :n_individuals, :, :]


def states(data, paths, order=None):
    """Each draw's populations, segment starts, and calls as the copies carry them."""
    starts, populations = np.divmod(sites(paths, data.n_individuals), 128)
    calls = np.broadcast_to(data.alleles, populations.shape)
    if order is not None:
        calls = np.take_along_axis(calls, sites(order, data.n_individuals), axis=-2)
    return populations, starts.astype(bool), calls
