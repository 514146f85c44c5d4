"""The PyTensor operators behind the genotypes and their latent variables.

Which atoms are occupied depends on the paths, so one hidden operator draws everything together.
Each model variable is a `Factor`: going forward it passes on its part of that draw, and it carries
its own term of the joint density, given the variables before it.
"""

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

from pymc_hdpstructure.kernels.frequencies import Base
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.kernels.prior_draw import draw_cohort

# These operators call compiled kernels themselves, so PyTensor's fallback to Python costs nothing.
warnings.filterwarnings(
    "ignore", message="Numba will use object mode to run (HDPStructure|CustomDist_.*_log_means)"
)


class Parameters(NamedTuple):
    alpha: Any
    alpha0: Any
    r: Any
    means: Any
    group: Any
    c: Any


class Variables(NamedTuple):
    """One entry for each variable: itself, its value or its name, by context."""

    K: Any = None
    log_weights: Any = None
    log_shares: Any = None
    log_theta: Any = None
    paths: Any = None
    order: Any = None  # only for unphased calls
    alleles: Any = None


@dataclass(frozen=True, eq=False)
class Specification:
    layout: Layout
    n_slots: int
    prior: Any

    @property
    def fields(self) -> list[str]:
        return [f for f in Variables._fields if f != "order" or not self.layout.phased]

    def tensor(self, field: str) -> Any:
        layout, n_slots = self.layout, self.n_slots
        calls = (layout.n_individuals, layout.ploidy, layout.n_loci)
        kinds = Variables(
            K=("int64", ()),
            log_weights=("float64", (n_slots + 1,)),
            log_shares=("float64", (layout.n_individuals, n_slots + 1)),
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
        return Apply(
            self, inputs, [self.specification.tensor(f) for f in self.specification.fields]
        )

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        seed, alpha, alpha0, r, *base = inputs
        rng, layout = np.random.default_rng(int(seed)), self.specification.layout
        draw = draw_cohort(rng, layout, float(alpha), float(alpha0), float(r), Base(*base))
        values = Variables(
            draw.n_populations, *draw.weights, draw.log_theta, draw.paths, draw.order, draw.alleles
        )
        for output, field, like in zip(
            outputs, self.specification.fields, node.outputs, strict=True
        ):
            output[0] = np.array(getattr(values, field), dtype=like.dtype, order="C")


class Factor(MeasurableOp, FixedShapeOp):
    """Inputs: its part of the joint draw, that draw's K, the parameters, the earlier variables."""

    name = "HDPStructure"
    _print_name = ("HDPStructure", "\\operatorname{HDPStructure}")

    def __init__(self, specification: Specification, field: str) -> None:
        self.specification, self.field = specification, field

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [self.specification.tensor(self.field)])

    def split(self, inputs: Sequence[Any]) -> tuple[Parameters, Variables]:
        end = 2 + len(Parameters._fields)
        earlier = dict(zip(self.specification.fields, inputs[end:], strict=False))
        return Parameters(*inputs[2:end]), Variables(**earlier)

    def dist_params(self, node: Any) -> Sequence[Any]:
        """What PyMC prints as the arguments."""
        return self.split(node.inputs)[0][:3]

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        if self.field != "K" and inputs[1] != self.split(inputs)[1].K:
            raise NotImplementedError(
                "HDPStructure draws from its prior only. It cannot draw given a fitted K, as "
                "sample_posterior_predictive asks, because the trace holds no paths."
            )
        outputs[0][0] = np.array(inputs[0])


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
    drawn = JointDraw(specification)(pm.Uniform.dist(0, 2.0**53), *parameters)
    variables: dict[str, Any] = {}
    for field, part in zip(specification.fields, drawn, strict=True):
        factor = Factor(specification, field)
        variables[field] = factor(part, drawn[0], *parameters, *variables.values())
    return Variables(**variables)


def parts_of(alleles: Any) -> tuple[Specification, Parameters, Variables]:
    """Everything that belongs to an observed HDPStructure variable."""
    factor = alleles.owner.op
    parameters, latent = factor.split(alleles.owner.inputs)
    return factor.specification, parameters, latent._replace(alleles=alleles)


def observed_structures(model: Any) -> list[Any]:
    return [rv for rv in dict.fromkeys(model.observed_RVs) if isinstance(rv.owner.op, Factor)]


@_support_point.register(Factor)
def _one_population(op: Factor, variable: Any, *inputs: Any) -> Any:
    if op.field in ("paths", "order"):
        return Start(op.specification, op.field)()
    layout, n_slots = op.specification.layout, op.specification.n_slots
    parameters = op.split(inputs)[0]
    log_weights = np.full(n_slots + 1, -np.inf)
    log_weights[[0, -1]] = np.log([0.99, 0.01])
    log_mean = pt.log(pt.maximum(parameters.means[parameters.group[0]], 1e-12))
    values = Variables(
        K=1,
        log_weights=log_weights,
        log_shares=log_weights,
        log_theta=pt.set_subtensor(pt.zeros((n_slots, layout.total_alleles))[0], log_mean),
        alleles=0,
    )
    value = pt.as_tensor(getattr(values, op.field)).astype(variable.dtype)
    return pt.alloc(value, *variable.type.shape) if variable.ndim else value
