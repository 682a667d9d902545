"""The solver, the likelihood and the change of coordinates as PyTensor Ops, with exact gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from epifit.designs.sirs.equations.likelihood import GroupRegression
from epifit.designs.sirs.equations.parameters import NAMES
from epifit.designs.sirs.inputs.design import SirsDesign
from epifit.designs.sirs.sampling.laplace import Quadratic
from epifit.designs.sirs.sampling.proposal import Proposal


class _ArrayOp(Op):
    """A NumPy function of arrays with one output of known shape, and no derivative."""

    def __init__(self, compute: Callable[..., Any], shape: tuple[int, ...]) -> None:
        self.compute, self.shape = compute, shape

    def make_node(self, *inputs: Any) -> Apply:
        output = pt.tensor(dtype="float64", shape=self.shape)
        return Apply(self, [pt.as_tensor(each) for each in inputs], [output])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        output_storage[0][0] = np.asarray(self.compute(*inputs))


class _DifferentiableOp(_ArrayOp):
    """One of a single input. `backward(input, cotangent)` is the graph of the cotangent times the Jacobian."""

    def __init__(self, compute: Callable[..., Any], shape: tuple[int, ...], backward: Callable) -> None:
        super().__init__(compute, shape)
        self.backward = backward


# PyTensor 3 renamed this method, and warns of the old name.
setattr(
    _DifferentiableOp,
    "pullback" if hasattr(Op, "pullback") else "L_op",
    lambda self, inputs, outputs, cotangents: [self.backward(inputs[0], cotangents[0])],
)


def prevalence(design: SirsDesign, parameters: Any) -> Any:
    """The windowed prevalence on each fitted row."""
    epidemic, cells = design.epidemic, design.cells
    adjoint = _ArrayOp(lambda given, weights: epidemic.gradient(given, cells, weights), (len(NAMES),))
    solver = _DifferentiableOp(lambda given: epidemic.prevalence(given[None], cells)[0], cells.shape, adjoint)
    return solver(parameters)


def on_rows(quadratic: Quadratic, coordinates: Any) -> Any:
    """A group's whitened covariates times a vector."""
    return _DifferentiableOp(
        lambda given: quadratic.matrix.times(quadratic.whiten @ given),
        quadratic.weights.shape,
        lambda given, cotangent: on_basis(quadratic, cotangent),
    )(coordinates)


def on_basis(quadratic: Quadratic, values: Any) -> Any:
    """The transpose of `on_rows`, so each is the other's derivative."""
    return _DifferentiableOp(
        lambda given: quadratic.matrix.transposed_times(given) @ quadratic.whiten,
        quadratic.centre.shape,
        lambda given, cotangent: on_rows(quadratic, cotangent),
    )(values)


def from_scores(proposal: Proposal, scores: Any) -> tuple[Any, Any]:
    """The six log parameters, and the log Jacobian of the map to them."""

    def compute(given: np.ndarray) -> np.ndarray:
        point = proposal.points(given[None])
        return np.append(point, proposal.log_jacobian(point))

    backward = _ArrayOp(lambda given, cotangent: proposal.jacobian(given) @ cotangent, (len(NAMES),))
    mapped: Any = _DifferentiableOp(compute, (len(NAMES) + 1,), backward)(scores)
    return mapped[:-1], mapped[-1]


def log_likelihood(regression: GroupRegression, predictor: Any) -> Any:
    """A group's binomial log likelihood, less the binomial coefficients."""
    score = _ArrayOp(regression.score, regression.admissions.shape)
    return _DifferentiableOp(
        lambda given: regression.log_likelihood(given).sum(),
        (),
        lambda given, cotangent: cotangent * score(given),
    )(predictor)
