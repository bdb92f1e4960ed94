"""Every atom of the installed CVXPY is refused by name, or has the value that CVXPY itself gives it."""

import importlib
import inspect
import pkgutil

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.atom import Atom

import surefoot

WEIGHTS = np.array([[2, 0.5], [0.5, 1]])
CUBE = (2, 3, 2)
# Each is tried on every atom. `a(shape)` makes an argument, and `m(shape)` one that is always a measured parameter.
CALLS = [
    *(lambda f, a, m, shape=shape: f(a(shape)) for shape in [(), (3,), (2, 2), (2, 3), CUBE]),
    *(lambda f, a, m, axis=axis: f(a((2, 3)), axis=axis) for axis in (0, 1, -1, None)),
    *(lambda f, a, m, axis=axis: f(a(CUBE), axis=axis) for axis in (1, (0, 2))),
    *(lambda f, a, m, axis=axis: f(a((2, 3)), axis=axis, keepdims=True) for axis in (1, None)),
    *(lambda f, a, m, k=k: f(a((3,)), k) for k in (-1, 0, 0.5, 1, 2, 3, 4)),
    lambda f, a, m: f(a((3, 3)), 1),
    lambda f, a, m: f(a((2, 3)), 2, axis=1),
    lambda f, a, m: f(a((3,)), 2, 3),
    lambda f, a, m: f(a((3,)), m(())),
    lambda f, a, m: f(2, a(())),
    lambda f, a, m: f(a((2,)), a((2,))),
    lambda f, a, m: f(a((2,)), m((2,))),
    lambda f, a, m: f(m((2, 2)), a((2, 2))),
    lambda f, a, m: f(a((2, 3)), a((3,)), 0.2),
    lambda f, a, m: f(a((2,)), WEIGHTS),
    lambda f, a, m: f(a((2, 2)), WEIGHTS),
    lambda f, a, m: f(WEIGHTS, a((2, 3))),
    lambda f, a, m: f(np.array([1, -2]), a((3,))),
    lambda f, a, m: f(a((2,)), np.array([1, -2])),
    lambda f, a, m: f([a((2,)), a((2,)), np.array([1, -2])]),
    lambda f, a, m: f([a((2, 3)), a((2, 3))], axis=1),
]
# For the atoms that take more than arrays.
OWN_CALLS = {
    "bmat": lambda f, a, m: f([[a((2, 2)), WEIGHTS], [a((1, 2)), a((1, 2))]]),
    "broadcast_to": lambda f, a, m: f(a((3,)), (2, 3)),
    "einsum": lambda f, a, m: f("ij,jkl->lik", WEIGHTS, a(CUBE)),
    "index": lambda f, a, m: a((3, 3))[::-1, 1:],
    "special_index": lambda f, a, m: a((2, 3))[[1, 0, 1], [2, 2, 0]],
    "moveaxis": lambda f, a, m: f(a(CUBE), [0], [2]),
    "swapaxes": lambda f, a, m: f(a(CUBE), 0, 1),
    "permute_dims": lambda f, a, m: f(a(CUBE), (1, 2, 0)),
    "partial_trace": lambda f, a, m: f(a((4, 4)), (2, 2), 1),
    "partial_transpose": lambda f, a, m: f(a((4, 4)), (2, 2), 1),
    "promote": lambda f, a, m: f(a(()), (2, 3)),
    "Promote": lambda f, a, m: f(a(()), (2, 3)),
    "reshape": lambda f, a, m: f(a((2, 3)), (3, 2), order="F") + f(a((2, 3)), (3, 2), order="C"),
    "AddExpression": lambda f, a, m: a((2, 3)) + a((3,)) + 1,
    "Concatenate": lambda f, a, m: cp.concatenate([a((2, 3)), a((2,))], axis=None),
    "perspective": lambda f, a, m: f(cp.square(cp.Variable()) + a(()), cp.Variable(nonneg=True)),
    "PerspectiveAtom": lambda f, a, m: cp.perspective(cp.square(cp.Variable()) + a(()), cp.Variable(nonneg=True)),
    "quantum_cond_entr": lambda f, a, m: f(cp.symmetric_wrap(a((4, 4))), (2, 2)),
    "quantum_rel_entr": lambda f, a, m: f(cp.hermitian_wrap(a((2, 2))), cp.Constant(WEIGHTS)),
    "SuppFuncAtom": lambda f, a, m: cp.suppfunc(y := cp.Variable(2), [cp.abs(y) <= 1])(a((2,))),
    "SymbolicQuadForm": lambda f, a, m: f(x := a((2,)), cp.Constant(WEIGHTS), cp.quad_form(x, WEIGHTS)),
    "norm": lambda f, a, m: f(a((2, 3)), "inf") + f(a((2, 3)), "fro") + f(a((3,)), "inf"),
    "dist_ratio": lambda f, a, m: f(a((2,)), np.zeros(2), np.ones(2)),
}
LOGIC = {"And", "Or", "Xor", "Not", "implies", "iff"}
BASES = {"AffAtom", "AxisAtom", "BinaryOperator", "UnaryOperator", "Elementwise", "Wrap", "LogicExpression"}

# Refusing these would be no way to pass.
ALWAYS_TAKEN = """
    AddExpression Concatenate DivExpression Hstack MulExpression NegExpression Not Power PowerApprox Promote QuadForm
    Sum Trace Vstack bmat broadcast_to concatenate conj conv convolve cumsum deep_flatten diag diag_mat diag_vec diff
    einsum hermitian_wrap hstack imag index kron matmul matrix_frac mean moveaxis multiply nonneg_wrap nonpos_wrap
    nsd_wrap outer partial_trace partial_transpose permute_dims power promote psd_wrap quad_form quad_over_lin real
    reshape scalar_product skew_symmetric_wrap special_index square squeeze stack sum sum_squares swapaxes
    symmetric_wrap trace transpose upper_tri var vdot vec vec_to_upper_tri vstack
"""
TAKEN_OF_VARIABLES = """
    And Or Pnorm PnormApprox Xor abs huber iff implies log_normcdf max maximum min minimum mixed_norm neg norm norm1
    norm2 norm_inf pnorm pos ptp scalene std tv
"""
TAKEN_OF_PARAMETERS = "cumprod"


def installed_atoms():
    for module in pkgutil.walk_packages(cp.atoms.__path__, "cvxpy.atoms."):
        importlib.import_module(module.name)
    classes = [Atom]
    for kind in classes:
        classes.extend(kind.__subclasses__())
    atoms = {kind.__name__: kind for kind in classes[1:] if kind.__module__.startswith("cvxpy.")}
    for module in (cp.atoms, cp.logic):
        atoms |= {name: value for name, value in vars(module).items() if inspect.isfunction(value)}
    return {name: atom for name, atom in atoms.items() if name not in BASES and not name.startswith("_")}


ATOMS = installed_atoms()


class Arguments:
    """A variable is held at a measured parameter, so that the optimum is the value of the expression."""

    def __init__(self, are_variables, are_boolean):
        self.are_variables, self.are_boolean, self.parameters, self.held = are_variables, are_boolean, [], []

    def measured(self, shape):
        self.parameters.append(cp.Parameter(shape, boolean=self.are_boolean))
        # A value that is frozen into the model would be this one.
        self.parameters[-1].value = np.ones(shape)
        return self.parameters[-1]

    def make(self, shape):
        if not self.are_variables:
            return self.measured(shape)
        self.held.append((cp.Variable(shape, boolean=self.are_boolean), self.measured(shape)))
        return self.held[-1][0]

    def draw(self, random, low):
        for parameter in self.parameters:
            shape = parameter.shape
            parameter.value = random.integers(0, 2, shape) if self.are_boolean else random.uniform(low, 2, shape)
        for variable, parameter in self.held:
            variable.value = parameter.value
        return np.concatenate([np.ravel(parameter.value) for parameter in self.parameters])


def uses(name, are_variables):
    for call in [*CALLS, *filter(None, [OWN_CALLS.get(name)])]:
        arguments = Arguments(are_variables, name in LOGIC)
        try:
            expression = call(ATOMS[name], arguments.make, arguments.measured)
            suits = isinstance(expression.shape, tuple) and np.empty(expression.shape).size
            suits = suits and expression.variables() + expression.parameters()
        except Exception:  # noqa: BLE001 - CVXPY has no one type for a call that does not suit the atom.
            suits = False
        if suits:
            yield expression, arguments


def is_taken(expression, arguments):
    random, action = np.random.default_rng(0), cp.Variable(bounds=[0, 1])
    # Unequal weights tell the elements apart.
    weighted = cp.sum(cp.multiply(random.uniform(0.5, 1.5, expression.shape), expression))
    goal = cp.Minimize(weighted + action) if expression.is_convex() else cp.Maximize(weighted - action)
    problem = cp.Problem(goal, [variable == parameter for variable, parameter in arguments.held])
    try:
        model = surefoot.Model.from_cvxpy(problem, dict.fromkeys(arguments.parameters, (-2, 2)), action)
    except surefoot.InputError as error:
        named = str(error).split("`")[1].removesuffix("…")
        assert str(error).startswith("cannot take") and named in " ".join(str(goal).split())
        return False
    controller = surefoot.Controller(surefoot.synthesize(model, budget=0, progress=False), improve="always")
    for low in (-2, -2, -2, 0.1):
        step = controller.step(arguments.draw(random, low))
        if expression.is_constant() or all(row.value() for row in expression.domain):
            assert step.objective == pytest.approx(weighted.value, rel=1e-4, abs=1e-4), str(expression)
        else:
            assert step.objective is None, str(expression)
    return True


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted(ATOMS))
def test_an_atom_is_refused_by_name_or_has_its_own_value(name):
    of_variables, of_parameters = (
        [is_taken(*use) for use in uses(name, are_variables)] for are_variables in (True, False)
    )
    assert of_variables or of_parameters, "no call suits this atom, so it needs one in OWN_CALLS"
    assert any(of_variables) or name not in f"{ALWAYS_TAKEN} {TAKEN_OF_VARIABLES}".split()
    assert any(of_parameters) or name not in f"{ALWAYS_TAKEN} {TAKEN_OF_PARAMETERS}".split()
