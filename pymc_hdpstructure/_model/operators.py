"""The PyTensor operators behind the genotypes and their latent variables.

Which atoms are occupied depends on the paths, so one hidden operator draws everything together.
Each model variable is a `Factor`: going forward it passes on its part of that draw, and it carries
its own term of the joint density, given the variables before it.
"""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph import Apply, Op

from pymc_hdpstructure._kernels.frequencies import Base, draw_population
from pymc_hdpstructure._kernels.hierarchy import Hierarchy
from pymc_hdpstructure._kernels.latent_calls import inbreed
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.mutation import with_mutation
from pymc_hdpstructure._kernels.prior_draw import draw_cohort, redraw_calls
from pymc_hdpstructure._model.nonconjugate import NonConjugatePrior
from pymc_hdpstructure.errors import InputError

# These operators call compiled kernels themselves, so PyTensor's fallback to Python costs nothing.
warnings.filterwarnings(
    "ignore", message="Numba will use object mode to run (HDPStructure|CustomDist_.*_log_means)"
)

COLUMN = (
    "column of mean_shares"  # what a draw records of each population, beside a user's variables
)


class Parameters(NamedTuple):
    alpha: Any
    alpha0: Any
    r: Any
    discount: Any
    gamma: Any
    means: Any
    group: Any
    c: Any
    packed: Any  # the parameters of a prior on frequencies that is not conjugate
    inbreeding: Any = None  # F, if the model has it
    mutation: Any = None  # the share of mutated copies, if the model has it
    mean_shares: Any = None  # (individual, slot), if they stand in for G0

    def given(self) -> list[Any]:
        return [parameter for parameter in self if parameter is not None]


class Variables(NamedTuple):
    """One entry for each variable: itself, its value or its name, by context."""

    K: Any = None
    log_weights: Any = None
    log_local: Any = None  # only with locations
    log_q: Any = None
    log_theta: Any = None
    paths: Any = None
    order: Any = None  # only for unphased calls
    alleles: Any = None


@dataclass(frozen=True, eq=False)
class Specification:
    layout: Layout
    n_slots: int
    prior: Any
    nonconjugate: NonConjugatePrior | None = None
    discounted: bool = False  # G0 is no Dirichlet process
    fixed_k: bool = False  # G0 has as many atoms as there are slots
    known_names: Sequence[str] = ()
    dim: str | None = None  # of the slots
    data: Any = None  # the Genotypes, for their names and map
    inbred: bool = False
    mutates: bool = False
    has_mean_shares: bool = False  # which also makes each slot a population of its own
    # Names in the model, which outlast its copying: of the variables that our steps update, of
    # those too bulky to trace, and of what stands for "K", "Q", "theta" and "ancestry".
    latent_names: set[str] = dataclasses.field(default_factory=set)
    untraced_names: set[str] = dataclasses.field(default_factory=set)
    public_names: dict[str, str] = dataclasses.field(default_factory=dict)
    # The seed of the latest joint draw that K was taken from.
    latest: dict[str, float] = dataclasses.field(default_factory=dict)

    @property
    def has_latent_calls(self) -> bool:
        return self.inbred or self.mutates or self.data.phred is not None

    def log_frequencies(self, log_theta: np.ndarray, mutation: Any, means: Any) -> np.ndarray:
        """Of the alleles in each slot, with any that mutation brought."""
        if not self.mutates:
            return log_theta
        return np.log(with_mutation(np.exp(log_theta), mutation, means[0]))

    def parameters(self, given: Sequence[Any]) -> Parameters:
        """From a sequence that begins with `Parameters.given`."""
        has = {"inbreeding": self.inbred, "mutation": self.mutates}
        has["mean_shares"] = self.has_mean_shares
        names = [name for name in Parameters._fields if has.get(name, True)]
        return Parameters(**dict(zip(names, given, strict=False)))

    @property
    def fields(self) -> list[str]:
        lacking = {"order": self.layout.phased, "log_local": self.layout.locations is None}
        return [field for field in Variables._fields if not lacking.get(field)]

    def hierarchy(
        self, alpha: Any, alpha0: Any, discount: Any, gamma: Any, means: Any = None
    ) -> Hierarchy:
        alpha = alpha if np.ndim(alpha) else float(alpha)
        numbers = alpha, float(alpha0), float(discount), float(gamma)
        if means is None:
            return Hierarchy(*numbers, self.layout.locations)
        if not (means.min() >= 0 and np.abs(means.sum(axis=1) - 1).max() < 1e-4):
            raise InputError(
                "Each row of `mean_shares` must be shares that sum to 1, such as those of "
                "pm.math.softmax(..., axis=1)."
            )
        return Hierarchy(*numbers, np.arange(1, len(means) + 1), means)

    def tensor(self, field: str) -> Any:
        layout, n_slots = self.layout, self.n_slots
        calls = (layout.n_individuals, layout.ploidy, layout.n_loci)
        kinds = Variables(
            K=("int64", ()),
            log_weights=("float64", (n_slots + 1,)),
            log_local=("float64", (layout.n_locations, n_slots + 1)),
            log_q=("float64", (layout.n_individuals, n_slots + 1)),
            log_theta=("float64", (n_slots, layout.total_alleles)),
            paths=("uint8", layout.packed_shape),
            order=("uint8", layout.packed_shape),
            alleles=("int8" if layout.n_alleles.max() <= 128 else "int16", calls),
        )
        dtype, shape = getattr(kinds, field)
        return pt.tensor(dtype=dtype, shape=shape)


class FixedShapeOp(Op):
    def __init__(self, specification: Specification) -> None:
        self.specification = specification

    def __str__(self) -> str:
        return f"HDPStructure{type(self).__name__}"

    def infer_shape(self, *arguments: Any) -> list[tuple[int, ...]]:
        node = arguments[-2]  # PyTensor 2 passes the graph first, PyTensor 3 does not
        return [output.type.shape for output in node.outputs]


class JointDraw(FixedShapeOp):
    def make_node(self, *inputs: Any) -> Any:
        outputs = [self.specification.tensor(field) for field in self.specification.fields]
        return Apply(self, inputs, outputs)

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        specification, layout = self.specification, self.specification.layout
        if layout.known is not None:
            raise NotImplementedError(
                "HDPStructure cannot draw from its prior given `known` individuals. Leave them out "
                "to see the prior, or use hdp.sample_posterior_predictive for the posterior."
            )
        rng, given = np.random.default_rng(int(inputs[0])), specification.parameters(inputs[1:])
        base = Base(given.means, given.group, given.c)
        unseen = np.zeros(layout.total_alleles, np.int32)

        def draw_log_theta(slot: int) -> np.ndarray:
            if specification.nonconjugate is not None:
                return specification.nonconjugate.draw(rng, given.packed)
            return draw_population(rng, layout, base.means[base.group[slot]], base.c[slot], unseen)

        numbers = given.alpha, given.alpha0, given.discount, given.gamma
        hierarchy = specification.hierarchy(*numbers, given.mean_shares)
        draw = draw_cohort(rng, layout, hierarchy, given.r, specification.n_slots, draw_log_theta)
        log_parents, log_q = draw.weights
        alleles = draw.alleles
        if specification.mutates:
            log_theta = specification.log_frequencies(draw.log_theta, given.mutation, given.means)
            order = None if layout.phased else draw.order
            alleles = redraw_calls(rng, layout, log_theta, draw.paths, order)
        values = Variables(
            K=draw.n_populations,
            log_weights=log_parents[0],
            log_local=log_parents[1:],
            log_q=log_q,
            log_theta=draw.log_theta,
            paths=draw.paths,
            order=draw.order,
            alleles=inbreed(rng, alleles, given.inbreeding),
        )
        for output, field, like in zip(outputs, specification.fields, node.outputs, strict=True):
            output[0] = np.array(getattr(values, field), dtype=like.dtype, order="C")


class Factor(MeasurableOp, FixedShapeOp):
    """Inputs: its part of the joint draw, that draw's seed, the parameters, earlier variables."""

    name = "HDPStructure"
    _print_name = ("HDPStructure", "\\operatorname{HDPStructure}")

    def __init__(self, specification: Specification, field: str) -> None:
        self.specification, self.field = specification, field

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [self.specification.tensor(self.field)])

    def split(self, inputs: Sequence[Any]) -> tuple[Parameters, Variables]:
        parameters = self.specification.parameters(inputs[2:])
        end = 2 + len(parameters.given())
        earlier = dict(zip(self.specification.fields, inputs[end:], strict=False))
        return parameters, Variables(**earlier)

    def dist_params(self, node: Any) -> Sequence[Any]:
        """What PyMC prints as the arguments."""
        given, _ = self.split(node.inputs)
        return given.alpha, given.alpha0, given.r

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        specification, seed = self.specification, float(inputs[1])
        if self.field == "K":
            specification.latest["seed"] = seed
        if specification.latest.get("seed") == seed:
            outputs[0][0] = np.array(inputs[0])
            return
        # K came from a trace. So did every earlier variable, or it would have ended up here.
        if self.field != "alleles":
            raise NotImplementedError(
                "The trace holds no paths, so the genotypes would be drawn from the prior. Use "
                "hdp.sample_posterior_predictive, or list every latent variable in `var_names`."
            )
        rng, (given, known) = np.random.default_rng([1, int(seed)]), self.split(inputs)
        log_theta = specification.log_frequencies(known.log_theta, given.mutation, given.means)
        calls = redraw_calls(rng, specification.layout, log_theta, known.paths, known.order)
        outputs[0][0] = inbreed(rng, calls, given.inbreeding).astype(node.outputs[0].dtype)


class Start(FixedShapeOp):
    """The first paths or order, made when needed, so that no graph holds them as a constant."""

    def __init__(self, specification: Specification, field: str) -> None:
        self.specification, self.field = specification, field

    def make_node(self) -> Any:
        return Apply(self, [], [self.specification.tensor(self.field)])

    def do_constant_folding(self, *_: Any) -> bool:
        return False

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        layout = self.specification.layout
        outputs[0][0] = layout.first_paths() if self.field == "paths" else layout.identity_order()


def make_variables(specification: Specification, parameters: Parameters) -> Variables:
    seed = pm.Uniform.dist(0, 2.0**53)
    drawn = JointDraw(specification)(seed, *parameters.given())
    variables: dict[str, Any] = {}
    for field, part in zip(specification.fields, drawn, strict=True):
        factor = Factor(specification, field)
        variables[field] = factor(part, seed, *parameters.given(), *variables.values())
    return Variables(**variables)


def parts_of(alleles: Any) -> tuple[Specification, Parameters, Variables]:
    """Everything that belongs to an observed HDPStructure variable."""
    factor = alleles.owner.op
    parameters, latent = factor.split(alleles.owner.inputs)
    return factor.specification, parameters, latent._replace(alleles=alleles)


def observed_structures(model: Any) -> list[Any]:
    return [rv for rv in dict.fromkeys(model.observed_RVs) if isinstance(rv.owner.op, Factor)]


@_support_point.register(Factor)
def _fewest_populations(op: Factor, variable: Any, *inputs: Any) -> Any:
    if op.field in ("paths", "order"):
        return Start(op.specification, op.field)()
    layout, n_slots = op.specification.layout, op.specification.n_slots
    parameters = op.split(inputs)[0]
    k = max(layout.n_known, 1)
    log_weights = np.full(n_slots + 1, -np.inf)
    log_weights[:k], log_weights[-1] = np.log([0.99 / k, 0.01])
    log_means = pt.log(pt.maximum(parameters.means[parameters.group[:k]], 1e-12))
    values = Variables(
        K=k,
        log_weights=log_weights,
        log_local=log_weights,
        log_q=log_weights,
        log_theta=pt.set_subtensor(pt.zeros((n_slots, layout.total_alleles))[:k], log_means),
        alleles=0,
    )
    value = pt.as_tensor(getattr(values, op.field)).astype(variable.dtype)
    return pt.alloc(value, *variable.type.shape) if variable.ndim else value
