"""The solver, the likelihood and the change of coordinates as PyTensor Ops, with exact gradients."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from epifit.designs.sirs.equations.epidemic import Epidemic
from epifit.designs.sirs.equations.likelihood import GroupRegression
from epifit.designs.sirs.equations.parameters import NAMES
from epifit.designs.sirs.sampling.laplace import Quadratic
from epifit.designs.sirs.sampling.proposal import Proposal


class _ArrayOp(Op):
    """A NumPy function of arrays with one output of known shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    @abstractmethod
    def compute(self, *inputs: np.ndarray) -> Any:
        """The output's value."""

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(
            self, [pt.as_tensor(each) for each in inputs], [pt.tensor(dtype="float64", shape=self.shape)]
        )

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        output_storage[0][0] = np.asarray(self.compute(*inputs))


class _DifferentiableOp(_ArrayOp):
    """One of a single input, with a first derivative. The Ops that compute derivatives have none themselves."""

    @abstractmethod
    def pull_back(self, given: Any, cotangent: Any) -> Any:
        """The graph of the cotangent times the Jacobian at the given input."""


# PyTensor 3 renamed this method, and warns of the old name.
setattr(
    _DifferentiableOp,
    "pullback" if hasattr(Op, "pullback") else "L_op",
    lambda self, inputs, outputs, cotangents: [self.pull_back(inputs[0], cotangents[0])],
)


class Prevalence(_DifferentiableOp):
    """From the six parameters to the windowed prevalence on each fitted row."""

    def __init__(self, epidemic: Epidemic, cells: np.ndarray) -> None:
        super().__init__(cells.shape)
        self.epidemic, self.cells = epidemic, cells

    def compute(self, *inputs: np.ndarray) -> Any:
        return self.epidemic.prevalence(inputs[0][None], self.cells)[0]

    def pull_back(self, given: Any, cotangent: Any) -> Any:
        return _Adjoint(self.epidemic, self.cells)(given, cotangent)


class _Adjoint(_ArrayOp):
    def __init__(self, epidemic: Epidemic, cells: np.ndarray) -> None:
        super().__init__((len(NAMES),))
        self.epidemic, self.cells = epidemic, cells

    def compute(self, *inputs: np.ndarray) -> Any:
        return self.epidemic.gradient(inputs[0], self.cells, inputs[1])


class WhitenedProduct(_DifferentiableOp):
    """The product of a vector with a group's whitened covariates, or with their transpose."""

    def __init__(self, quadratic: Quadratic, *, transposed: bool = False) -> None:
        super().__init__(quadratic.centre.shape if transposed else quadratic.weights.shape)
        self.quadratic, self.transposed = quadratic, transposed

    def compute(self, *inputs: np.ndarray) -> Any:
        matrix, whiten = self.quadratic.matrix, self.quadratic.whiten
        return (
            matrix.transposed_times(inputs[0]) @ whiten
            if self.transposed
            else matrix.times(whiten @ inputs[0])
        )

    def pull_back(self, given: Any, cotangent: Any) -> Any:
        return WhitenedProduct(self.quadratic, transposed=not self.transposed)(cotangent)


class FromScores(_DifferentiableOp):
    """From six scores to the six log parameters, followed by the log Jacobian of that map."""

    def __init__(self, proposal: Proposal) -> None:
        super().__init__((len(NAMES) + 1,))
        self.proposal = proposal

    def compute(self, *inputs: np.ndarray) -> Any:
        point = self.proposal.points(inputs[0][None])
        return np.append(point, self.proposal.log_jacobian(point))

    def pull_back(self, given: Any, cotangent: Any) -> Any:
        return _ToScores(self.proposal)(given, cotangent)


class _ToScores(_ArrayOp):
    def __init__(self, proposal: Proposal) -> None:
        super().__init__((len(NAMES),))
        self.proposal = proposal

    def compute(self, *inputs: np.ndarray) -> Any:
        return self.proposal.jacobian(inputs[0]) @ inputs[1]


class LogLikelihood(_DifferentiableOp):
    """From a group's linear predictor to its binomial log likelihood, less the binomial coefficients."""

    def __init__(self, regression: GroupRegression) -> None:
        super().__init__(())
        self.regression = regression

    def compute(self, *inputs: np.ndarray) -> Any:
        return self.regression.log_likelihood(inputs[0]).sum()

    def pull_back(self, given: Any, cotangent: Any) -> Any:
        return cotangent * _Score(self.regression)(given)


class _Score(_ArrayOp):
    def __init__(self, regression: GroupRegression) -> None:
        super().__init__(regression.admissions.shape)
        self.regression = regression

    def compute(self, *inputs: np.ndarray) -> Any:
        return self.regression.score(inputs[0])
