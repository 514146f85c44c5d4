"""Checks on the numbers and PyMC expressions that users give as parameters."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes


def shape_of(value: Any) -> tuple[int, ...]:
    tensor = pt.as_tensor(value)
    shape = tensor.type.shape
    return tuple(pm.draw(tensor.shape).tolist() if None in shape else shape)


def positive(value: Any, name: str, length: int = 1, each: str = "") -> Any:
    """As a float scalar, or as a vector if there are `length` values, one for `each` something."""
    tensor = pt.as_tensor(value)
    shape = shape_of(tensor)
    if np.prod(shape) != 1 and shape != (length,):
        also = f", or one for each of the {length} {each}" if each else ""
        raise InputError(f"`{name}` must be a single number{also}, but it has shape {shape}.")
    _check_positive(value, name)
    single = tensor.ndim and np.prod(shape) == 1
    return (tensor.reshape(()) if single else tensor).astype("float64")


def checked_rate(value: Any, n_individuals: int, n_chromosomes: int) -> Any:
    """r as a scalar, as a vector over the chromosomes, or with a row for each individual."""
    tensor = pt.as_tensor(value)
    shape = shape_of(tensor)
    if np.prod(shape) == 1 or shape == (n_chromosomes,):
        return positive(value, "r", n_chromosomes)
    if shape not in ((n_individuals, 1), (n_individuals, n_chromosomes)):
        raise InputError(
            f"`r` must be a single number, or one for each of the {n_chromosomes} chromosomes, but "
            f"it has shape {shape}. To give each individual its own, shape it "
            f"({n_individuals}, 1) or (individual, chromosome)."
        )
    _check_positive(value, "r")
    # PyTensor broadcasts only an axis that it knows beforehand to have length 1.
    return pt.specify_shape(tensor, shape).astype("float64")


def _check_positive(value: Any, name: str) -> None:
    tensor = pt.as_tensor(value)
    constant = isinstance(tensor, pt.TensorConstant)
    if constant and not np.all((tensor.data > 0) & (tensor.data < np.inf)):
        raise InputError(f"`{name}` is {value}. It must be positive and finite.")


def checked_discount(value: Any) -> Any:
    tensor = pt.as_tensor(value)
    if tensor.ndim or (isinstance(tensor, pt.TensorConstant) and not 0 <= tensor.data < 1):
        raise InputError(f"`discount` is {value}. It must be a single number from 0 to under 1.")
    return tensor.astype("float64")


def checked_mean_shares(value: Any, n_individuals: int, k: int) -> Any:
    if (shape := shape_of(value)) != (n_individuals, k):
        raise InputError(
            f"`mean_shares` has shape {shape}. Give it the shape (individual, population) = "
            f"({n_individuals}, {k}), with rows as in the `individuals` of the observed genotypes. "
            "After hdp.prepare those may be fewer than the input's."
        )
    return pt.specify_shape(pt.as_tensor(value), shape).astype("float64")


def checked_inbreeding(value: Any, data: Genotypes) -> Any:
    """As one F for each individual."""
    tensor, n = pt.as_tensor(value), data.n_individuals
    if shape_of(tensor) not in ((), (n,)):
        problem = f"`inbreeding` has shape {shape_of(tensor)}."
        raise InputError(f"{problem} Give True, one F, or one for each of the {n} individuals.")
    if isinstance(tensor, pt.TensorConstant):
        if not (abs(tensor.data - 0.5) <= 0.5).all():
            raise InputError(f"`inbreeding` is {value}. F must be from 0 to 1.")
        mixed = ((np.ptp(data.alleles, axis=1) > 0) & (data.alleles.min(axis=1) >= 0)).any(axis=1)
        if data.phred is None and (impossible := mixed & (tensor.data == 1)).any():
            name = data.individuals[impossible.argmax()]
            raise InputError(f"`inbreeding` is 1 for {name}, who has heterozygotes. Give less.")
    return pt.full((n,), tensor.astype("float64"))
