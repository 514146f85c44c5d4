"""The joint log density of the genotypes and the latent variables, one term for each.

It is the density of the occupied atoms, with all others lumped into a remainder, so it involves no
truncation. Weights and frequencies are stored as logarithms and their densities include that
change of variables, which keeps every term small even when α q_0k is not.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.logprob.abstract import _logprob
from pytensor.graph import Apply
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._kernels.dirichlet import MIN_SHAPE
from pymc_hdpstructure._kernels.hierarchy import ROUNDING
from pymc_hdpstructure._kernels.hmm import emission_table
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.layout import NEW_SEGMENT, NO_COPY, Layout
from pymc_hdpstructure._kernels.mutation import with_mutation
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._kernels.sufficient_statistics import arrange, sufficient_statistics
from pymc_hdpstructure._model.operators import (
    Factor,
    FixedShapeOp,
    Parameters,
    Specification,
    Variables,
)
from pymc_hdpstructure.errors import InputError


class Counts(FixedShapeOp):
    """Segments, jumps and alleles on the paths. Inputs: paths, then any alleles and order."""

    _inputs: Sequence[np.ndarray] = ()
    _outputs: Sequence[np.ndarray] = ()

    def make_node(self, *inputs: Any) -> Any:
        layout, n_slots = self.specification.layout, self.specification.n_slots
        shapes = (layout.n_individuals, n_slots), (layout.n_loci,), (n_slots, layout.total_alleles)
        outputs = [pt.tensor(dtype="int64", shape=shape) for shape in shapes]
        return Apply(self, [pt.as_tensor(value) for value in inputs if value is not None], outputs)

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        # A built-in step evaluates the density many times on the same paths.
        if not (self._inputs and all(map(np.array_equal, inputs, self._inputs))):
            layout = self.specification.layout
            self._inputs = [np.array(value, order="C") for value in inputs]
            paths, *observed = self._inputs
            calls = np.zeros_like(paths)
            if observed:
                alleles, *order = observed
                calls = layout.pack(alleles, NO_COPY)
                calls = arrange(layout, calls, *order) if order else calls
            counts = sufficient_statistics(layout, paths, calls, self.specification.n_slots)
            self._outputs = counts.segments, counts.jumps, counts.alleles
        for output, value in zip(outputs, self._outputs, strict=True):
            output[0] = value.astype(np.int64)


class SummedCalls(FixedShapeOp):
    """The log likelihood with the latent calls summed out. Inputs: paths, alleles, log θ and F."""

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(value) for value in inputs], [pt.dscalar()])

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        paths, alleles, log_theta, inbreeding = inputs
        observations = Observations(
            self.specification.layout, alleles, self.specification.data.phred
        )
        theta = emission_table(np.ascontiguousarray(log_theta), np.arange(len(log_theta)))
        rng = np.random.default_rng(0)  # for a draw that is not used
        drawn = observations.draw(rng, np.array(paths, order="C"), theta, inbreeding, True)
        outputs[0][0] = np.array(drawn.log_likelihood)


class Guard(FixedShapeOp):
    """0, of the latent weights. It stops whatever takes them for a vector of free numbers."""

    _output_type_depends_on_input_value = True  # so that `make_node` sees every new input
    _REFUSAL = (
        "Optimisers and pm.sample_smc cannot handle HDPStructure's discrete ancestry. Use "
        "hdp.sample, or hdp.estimate for a quick answer."
    )

    def make_node(self, *inputs: Any) -> Any:
        if any(variable.name == "joined_inputs" for variable in ancestors(inputs)):
            raise InputError(self._REFUSAL)
        return Apply(self, inputs, [pt.dscalar()])

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        if len(inputs) > 1:
            raise InputError(self._REFUSAL)
        outputs[0][0] = np.zeros(())

    def pullback(self, inputs: Any, _: Any, gradients: Any) -> list[Any]:
        """One that fails when it is computed. To assign steps, PyMC only builds it."""
        return [pt.fill(inputs[0], self(*inputs, *gradients))]

    L_op = pullback  # PyTensor 2's name


def log_root_density(specification: Specification, given: Parameters, log_weights: Any) -> Any:
    """The density of G0 having atoms at these weights, of which the last is left over.

    For a Dirichlet process (equation 4) it is α0^K w_0^α0. With a discount it is that of the
    Pitman-Yor process (Pitman and Yor 1997).
    """
    alpha0, d, k = given.alpha0, given.discount, log_weights.shape[0] - 1
    if not specification.discounted:
        return k * pt.log(alpha0) + alpha0 * log_weights[-1]
    unused = pt.switch(alpha0 + k * d > ROUNDING * alpha0, alpha0 + k * d, MIN_SHAPE)
    of_number = pt.gammaln(alpha0 + 1) + pt.log(alpha0 + pt.arange(1, k) * d).sum()
    of_atoms = -k * pt.gammaln(1 - d) - d * log_weights[:-1].sum()
    density = of_number + of_atoms + unused * log_weights[-1] - pt.gammaln(unused)
    return density if specification.fixed_k else pt.switch((d >= 0) & (d < 1), density, -np.inf)


def log_jump_density(r: Any, gaps: Any, jumps: Any, length_without_jumps: Any) -> Any:
    """`gaps` and `jumps` are those of the linked loci at which some copy starts a segment.

    s_il ~ Bernoulli(e^(-r d_l)), where 0 is a jump (equation 1).
    """
    return (jumps * pt.log(-pt.expm1(-r * gaps))).sum() - r * length_without_jumps


def log_jump_density_by_locus(layout: Layout, r: Any, jumps: Any) -> Any:
    """Of the `jumps` at every locus, where `r` may differ between chromosomes."""
    linked = np.flatnonzero(np.isfinite(layout.gaps))
    expected = (r[layout.chromosome_of_locus[linked]] if r.ndim else r) * layout.gaps[linked]
    jumped = jumps[linked]
    stayed, some = layout.n_individuals * layout.ploidy - jumped, pt.nonzero(jumped)[0]
    return (jumped[some] * pt.log(-pt.expm1(-expected[some]))).sum() - (stayed * expected).sum()


def listed_jumps(layout: Layout, paths: Any) -> tuple[Any, Any]:
    """The individual and the locus of each jump between linked loci, from an array or a tensor."""
    linked = np.isfinite(layout.gaps)[:, None]
    (cells,) = ((paths >= NEW_SEGMENT) & linked).ravel().nonzero()
    blocks = cells // (layout.ploidy * layout.n_loci * LANES)
    return blocks * LANES + cells % LANES, cells // LANES % layout.n_loci


def log_jump_density_by_individual(layout: Layout, r: Any, individuals: Any, loci: Any) -> Any:
    """Of the `listed_jumps`, where `r` is (individual, 1) or (individual, chromosome)."""
    rates = pt.broadcast_to(r, (layout.n_individuals, layout.n_chromosomes))
    lengths = np.bincount(layout.chromosome_of_locus, layout.finite_gaps)
    if_none_jumped = -layout.ploidy * (rates * lengths).sum()
    chromosomes = pt.as_tensor(layout.chromosome_of_locus)[loci]
    rate_at_jumps = rates.ravel()[individuals * layout.n_chromosomes + chromosomes]
    expected = rate_at_jumps * pt.as_tensor(layout.finite_gaps)[loci]
    log_odds = pt.log(-pt.expm1(-expected)) + expected
    return if_none_jumped + log_odds.sum()


def log_local_density(gamma: Any, log_weights: Any, log_local: Any) -> Any:
    """Of the locations' (location, atom) weights, given G0's on the same atoms.

    A location's weights ~ Dirichlet(γ Q_0): equation 3, one level up.
    """
    total = pt.full((log_local.shape[0],), gamma)
    return log_dirichlet_density(gamma * pt.exp(log_weights), total, log_local)


def log_dirichlet_density(concentration: Any, total: Any, log_value: Any) -> Any:
    """Of many Dirichlet variates' logarithms; `total` has the sum of each one's concentrations."""
    shape = pt.maximum(concentration, MIN_SHAPE)
    return pt.gammaln(total).sum() + (shape * log_value - pt.gammaln(shape)).sum()


def _has_atom(value: Variables) -> Any:
    return ~pt.isinf(value.log_weights[:-1])


def _of_slots(specification: Specification, given: Parameters, value: Variables) -> Any:
    """The populations take their slots in a uniformly random way."""
    n_slots = specification.n_slots
    if specification.has_mean_shares:  # the paths decide which are occupied
        return pt.constant(0.0, dtype="float64")
    return pt.gammaln(n_slots - value.K + 1.0) - math.lgamma(n_slots + 1)


def _columns(value: Variables) -> Any:
    return pt.nonzero(~pt.isinf(value.log_weights))[0]


def _of_weights(specification: Specification, given: Parameters, value: Variables) -> Any:
    """G0 ~ DP(α0, H) (equations 4 and 6)."""
    density = log_root_density(specification, given, value.log_weights[_columns(value)])
    density = pt.constant(0.0, dtype="float64") if specification.has_mean_shares else density
    density = pt.switch(pt.eq(value.K, _has_atom(value).sum()), density, -np.inf)
    return check_parameters(density, given.alpha0 > 0, msg="alpha0 > 0")


def _of_local(specification: Specification, given: Parameters, value: Variables) -> Any:
    """Each location's measure ~ DP(γ, G0)."""
    columns = _columns(value)
    log_weights, log_local = value.log_weights[columns], value.log_local[:, columns]
    density = log_local_density(given.gamma, log_weights, log_local)
    return check_parameters(density, given.gamma > 0, msg="gamma > 0")


def _of_q(specification: Specification, given: Parameters, value: Variables) -> Any:
    """Q_i | Q_0 ~ Dirichlet(α Q_0) (equation 3)."""
    layout, columns = specification.layout, _columns(value)
    above = value.log_weights[None]
    if layout.locations is not None:
        above = pt.concatenate([above, value.log_local])[layout.locations]
    means = pt.exp(above)
    if specification.has_mean_shares:
        left = (given.mean_shares * ~_has_atom(value)).sum(axis=1, keepdims=True)
        means = pt.concatenate([given.mean_shares, left], axis=1)
    concentration = given.alpha[..., None] * means[:, columns]
    total = pt.full((layout.n_individuals,), given.alpha)
    density = log_dirichlet_density(concentration, total, value.log_q[:, columns])
    return check_parameters(density, given.alpha > 0, means >= 0, msg="alpha > 0, shares >= 0")


def _of_frequencies(specification: Specification, given: Parameters, value: Variables) -> Any:
    """θ_kl ~ Dirichlet(c μ_l) (Section 2.2), unless the prior is not conjugate."""
    occupied = pt.nonzero(_has_atom(value))[0]
    log_theta = value.log_theta[occupied]
    if specification.nonconjugate is not None:
        return specification.nonconjugate.log_densities(log_theta, given.packed).sum()
    c = given.c[occupied]
    concentration = c[:, None] * given.means[given.group[occupied]]
    total = pt.repeat(c, specification.layout.n_loci)
    density = log_dirichlet_density(concentration, total, log_theta)
    return check_parameters(density, given.c > 0, given.means >= 0, msg="c > 0, 0 <= mu <= 1")


def _of_paths(specification: Specification, given: Parameters, value: Variables) -> Any:
    """p(z, s | Q, r) = Π_ik q_ik^n_ik × the probability of the jumps (equation 1)."""
    layout = specification.layout
    segments, jumps, _ = Counts(specification)(value.paths)
    density = (segments * pt.switch(segments > 0, value.log_q[:, :-1], 0)).sum()
    density += Guard(specification)(value.log_weights)
    if layout.linked and given.r.ndim == 2:
        listed = listed_jumps(layout, value.paths)
        density += log_jump_density_by_individual(layout, given.r, *listed)
    elif layout.linked:
        density += log_jump_density_by_locus(layout, given.r, jumps)
    possible = pt.all(pt.eq(segments.sum(axis=0) > 0, _has_atom(value)))
    if layout.known is not None:
        forbidden = 1 - layout.permitted(np.ones(segments.type.shape, np.int8))
        possible &= pt.eq((segments * forbidden).sum(), 0)
    return check_parameters(pt.switch(possible, density, -np.inf), given.r >= 0, msg="r >= 0")


def _of_order(specification: Specification, given: Parameters, value: Variables) -> Any:
    """Every arrangement of unphased calls among an individual's copies is equally likely."""
    layout = specification.layout
    n_sites = layout.n_individuals * layout.n_loci
    return pt.constant(-n_sites * math.lgamma(layout.ploidy + 1), dtype="float64")


def frequencies(specification: Specification, given: Parameters, value: Variables) -> Any:
    """θ as (slot, allele), with any alleles that mutation brought."""
    theta = pt.exp(value.log_theta)
    if specification.mutates:
        return with_mutation(theta, given.mutation, given.means[0])
    return theta


def _of_alleles(specification: Specification, given: Parameters, value: Variables) -> Any:
    """x_il | z_il = k ~ Discrete(θ_kl) (equation 2)."""
    if specification.has_latent_calls:
        inbreeding = pt.as_tensor(0.0) if given.inbreeding is None else given.inbreeding
        log_theta = value.log_theta
        if specification.mutates:
            log_theta = pt.log(frequencies(specification, given, value))
        density = SummedCalls(specification)(value.paths, value.alleles, log_theta, inbreeding)
        return pt.switch(pt.all((inbreeding >= 0) & (inbreeding <= 1)), density, -np.inf)
    _, _, alleles = Counts(specification)(value.paths, value.alleles, value.order)
    occupied = pt.nonzero(_has_atom(value))[0]
    return (alleles[occupied] * value.log_theta[occupied]).sum()


_TERMS = Variables(
    _of_slots,
    _of_weights,
    _of_local,
    _of_q,
    _of_frequencies,
    _of_paths,
    _of_order,
    _of_alleles,
)


@_logprob.register(Factor)
def _term(op: Factor, values: Sequence[Any], *inputs: Any, **_: Any) -> Any:
    parameters, earlier = op.split(inputs)
    term: Callable[..., Any] = getattr(_TERMS, op.field)
    return term(op.specification, parameters, earlier._replace(**{op.field: values[0]}))
