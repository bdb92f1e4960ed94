"""Hybrid problems in CVXPY, against the optimum that CVXPY finds with SCIP or HiGHS."""

import cvxpy as cp
import numpy as np
import pytest

import surefoot


def around_a_box():
    start, x, u = cp.Parameter(2, name="start"), cp.Variable((2, 4), name="x"), cp.Variable((2, 3), name="u")
    side = cp.Variable((4, 3), boolean=True)
    faces, offsets = np.vstack([np.eye(2), -np.eye(2)]), np.array([[1], [-0.5], [-2], [-0.5]])
    rows = [x[:, 0] == start, x[:, 1:] == x[:, :-1] + u, cp.abs(u) <= 0.9, x <= 5, x >= -5]
    rows += [faces @ x[:, 1:] <= offsets + 10 * (1 - side), cp.sum(side, axis=0) >= 1]
    cost = cp.sum_squares(x) + cp.quad_form(u[:, 0], np.array([[1, 0.3], [0.3, 0.5]])) + 0.1 * cp.norm(u[:, 1], 1)
    return cp.Problem(cp.Minimize(cost), rows), {start: ([2.1, -1], [3, 1])}, u[:, 0]


def unit_commitment():
    demand, charge, price = cp.Parameter(3, name="demand"), cp.Parameter(name="charge"), cp.Parameter(value=0.4)
    power, on, stored = cp.Variable(3, nonneg=True), cp.Variable(3, boolean=True), cp.Variable(3, bounds=[0, 2])
    rows = [power <= 2 * on, power >= 0.8 * on, stored == charge + cp.cumsum(power - demand)]
    profit = cp.minimum(stored[-1], 1) - price * cp.sum(on) - cp.sum(cp.pos(cp.diff(on))) - cp.norm(power, "inf")
    return cp.Problem(cp.Maximize(profit), rows), {demand: (0, 1.5), charge: (0, 1)}, [power[0], on[0]]


def stepped_thrusters():
    speed, pulses, trim = cp.Parameter(2), cp.Variable((2, 2), integer=True, bounds=[-2, 3]), cp.Variable(2)
    after = speed + 0.3 * pulses @ np.array([1, 0.4]) + trim
    rows = [pulses <= 2, cp.norm(trim) <= 0.05]
    cost = cp.sum(cp.square(after)) + 0.01 * cp.sum(cp.abs(pulses)) + cp.max(cp.multiply([0.1, 0.2], after))
    return cp.Problem(cp.Minimize(cost), rows), [(speed, -1, 1)], [0.3 * pulses[:, 0] + trim]


@pytest.mark.parametrize("build", [around_a_box, unit_commitment, stepped_thrusters])
def test_the_optimum_is_cvxpys(build):
    problem, ranges, actions = build()
    model = surefoot.Model.from_cvxpy(problem, ranges, actions)
    controller = surefoot.Controller(surefoot.synthesize(model, budget=2, progress=False), improve="always")
    ranges, random = ranges if isinstance(ranges, dict) else {p: ends for p, *ends in ranges}, np.random.default_rng(0)
    for _ in range(8):
        for parameter, (low, high) in ranges.items():
            parameter.value = random.uniform(low, high, parameter.shape)
        problem.solve(solver="HIGHS" if build is unit_commitment else "SCIP")
        step = controller.step(np.concatenate([np.ravel(parameter.value) for parameter in ranges]))
        assert step.objective == pytest.approx(problem.value, abs=1e-4)
        if build is around_a_box:
            assert step.action == pytest.approx(actions.value, abs=1e-2)


def booleans():
    return [cp.Variable(3, boolean=True) for _ in range(3)]


ROWS = {
    "some booleans": lambda x, p: [x == cp.Variable((2, 3), boolean=[(0, 1), (1, 0)])],
    "some integers": lambda x, p: [x == cp.Variable((2, 3), integer=[(0, 1), (1, 0)], bounds=[-2, 2])],
    "integers bounded by abs": lambda x, p: [x == (n := cp.Variable((2, 3), integer=True)), cp.abs(n) <= [0, 1, 2.5]],
    "a box": lambda x, p: [cp.norm(x[0], "inf") <= cp.hstack([x[1, 0] + 1, 0.9])],
    "a cubed parameter": lambda x, p: [x <= p**3],
    "parameters as bounds": lambda x, p: [x == cp.Variable((2, 3), bounds=[p, cp.Parameter(value=0.6)])],
    "huber": lambda x, p: [cp.sum(cp.huber(x - p, 0.3)) <= 1],
    "cones": lambda x, p: [cp.SOC(x[0, :2] + 1, x[:, 1:], axis=1), cp.SOC(x[0, 2] + 1, x[1])],
    "and, or": lambda x, p: [x[0] == cp.logic.And(*(b := booleans())), x[1] == b[0] | ~b[1]],
    "xor": lambda x, p: [x[0] == cp.logic.Xor(*(b := booleans())), x[1] == b[0], b[1] == b[2]],
}


@pytest.mark.parametrize("name", ROWS)
def test_a_constraint_means_what_it_does_in_cvxpy(name):
    x, p = cp.Variable((2, 3)), cp.Parameter(value=-0.5)
    cost = cp.sum_squares(x - np.array([[-0.7, 0.8, 1.7], [0.7, -1.2, 0.3]]))
    problem = cp.Problem(cp.Minimize(cost), ROWS[name](x, p))
    predictor = surefoot.synthesize(surefoot.Model.from_cvxpy(problem, {p: (-1, 0)}, x), budget=0, progress=False)
    step = surefoot.Controller(predictor, improve="always").step([-0.5])
    # CVXPY itself may refuse an odd power of a negative parameter, so it is given the number.
    reference = cp.Problem(cp.Minimize(cost), ROWS[name](x, p.value))
    assert step.objective == pytest.approx(reference.solve(solver="SCIP", ignore_dpp=True), abs=1e-3)


def test_what_cannot_be_taken_is_named():
    x, p, other = cp.Variable(2, name="x"), cp.Parameter(name="p"), cp.Parameter(name="other")
    for cost, named in [
        (cp.sum(cp.exp(x)), r"`exp\(x\)`"),
        (x[0] * x[1], r"`x\[0\] [@*] x\[1\]`.*convexity"),
        (x[0] + other, "`other`.*no value"),
        (x[0] + np.nan, "NaN"),
        (x[0] / 0, "divides by zero"),
        (x[0] + cp.abs(p), r"`abs\(p\)`"),
        (cp.trace(cp.Variable((2, 2), PSD=True, name="S")), "`S`.*PSD"),
    ]:
        with pytest.raises(surefoot.InputError, match=named):
            surefoot.Model.from_cvxpy(cp.Problem(cp.Minimize(cost), [x >= p]), {p: (0, 1)}, x)
    with pytest.raises(surefoot.InputError, match="`p`.*twice"):
        surefoot.Model.from_cvxpy(cp.Problem(cp.Minimize(x[0]), [x >= p]), [(p, 0, 1), (p, 0, 2)], x)
    with pytest.raises(surefoot.InputError, match="`p` needs a finite"):
        surefoot.Model.from_cvxpy(cp.Problem(cp.Minimize(x[0]), [x >= p]), [p], x)


def optimum(goal, rows, ranges, state, action):
    model = surefoot.Model.from_cvxpy(cp.Problem(goal, rows), ranges, action)
    return surefoot.Controller(surefoot.synthesize(model, budget=0, progress=False), improve="always").step(state)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "row, most",
    [
        (lambda n: 0.1 * n <= 0.3, 3),
        (lambda n: n <= 0.3 / 0.1, 3),
        (lambda n: cp.abs(0.1 * n) <= 0.7, 7),
        (lambda n: cp.NonNeg(0.3 - n / 10), 3),
        (lambda n: 0.1 * n + 5e6 <= 5e6 + 0.3, 3),
        (lambda n: n + 0.1 + 0.2 <= 0.3, 0),
        (lambda n: 1e-12 * n <= 2.5e-12, 2),
        (lambda n: n <= 3 - 1e-9, 2),
        (lambda n: 0.1 * n + 5e6 <= 5e6 + 0.2999, 2),
    ],
)
def test_rounding_takes_no_value_from_an_integer(row, most, sign):
    n, p = cp.Variable(integer=True, bounds=[-9, 9]), cp.Parameter()
    step = optimum(cp.Minimize(cp.square(sign * n - p)), [row(sign * n)], {p: (0, 9)}, [9], n)
    assert step.action == [sign * most]


def test_rounding_empties_no_range():
    p = cp.Parameter()
    for x, rows, most in [
        (cp.Variable(integer=True, bounds=[0, 0.3 / 0.1]), [], 3),
        (b := cp.Variable(boolean=True), [0.1 * 3 * b <= 0.3], 1),
        (y := cp.Variable(), [0.1 * y <= 0.3, y >= 3], 3),
        (y, [y >= 3, 0.1 * y <= 0.3], 3),
    ]:
        assert optimum(cp.Maximize(x + p), rows, {p: (0, 1)}, [0], x).action == pytest.approx([most])


@pytest.mark.parametrize("value", [None, 0.5])
def test_a_callback_of_a_measured_parameter_is_not_frozen(value):
    x, p = cp.Variable(), cp.Parameter(name="p", value=value)
    # No trial of nearby values would show that this depends on `p`.
    late = cp.CallbackParam(lambda: 2 + float(p.value > 0.999), name="late", nonneg=True)
    nested = cp.CallbackParam(lambda: late.value, name="nested")
    for cost, row in [
        (x, x >= late),
        (x, x >= 2 * cp.exp(nested)),
        (x, x == cp.Variable(bounds=[late, 9])),
        (x, x >= cp.power(p, late)),
        (cp.huber(x, late), x >= p),
    ]:
        with pytest.raises(surefoot.InputError, match="(late|nested).*measured `p`"):
            surefoot.Model.from_cvxpy(cp.Problem(cp.Minimize(cost), [row]), {p: (0, 1)}, x)
    assert type(p) is cp.Parameter and p.value == value


def test_a_callback_may_be_a_constant_or_be_measured():
    x, p, other = cp.Variable(), cp.Parameter(), cp.Parameter(value=3)
    fixed, measured = cp.CallbackParam(lambda: 2 * other.value), cp.CallbackParam(lambda: 2 * p.value)
    step = optimum(cp.Minimize(x), [x >= p + fixed + measured], {p: (0, 1), measured: (0, 2)}, [0.25, 0.5], x)
    assert step.objective == pytest.approx(6.75)


def test_a_norm_that_keeps_its_axes_bounds_every_entry():
    x, p = cp.Variable((2, 2)), cp.Parameter()
    row = cp.norm_inf(x, keepdims=True) <= np.array([[1, 2], [3, 4]])
    assert optimum(cp.Maximize(cp.sum(x) + p), [row], {p: (0, 1)}, [0], x).objective == pytest.approx(4)


def test_convexity_that_rests_on_a_false_sign_is_refused():
    x, p = cp.Variable(bounds=[-1, 1]), cp.Parameter(name="p")
    for cost, at_one in ((p**3 * cp.abs(x), 1), (cp.square(cp.abs(x) + p**3), 4)):
        with pytest.raises(surefoot.InputError, match=r"\(p, 3.*may be negative"):
            optimum(cp.Minimize(cost), [], {p: (-1, 1)}, [-0.5], x)
        assert optimum(cp.Minimize(cost), [x == 1], {p: (0, 1)}, [1], x).objective == pytest.approx(at_one)
    assert optimum(cp.Minimize(2 * (cp.abs(x) + p**3)), [], {p: (-1, 1)}, [-1], x).objective == pytest.approx(-2)
    with pytest.raises(surefoot.InputError, match="divisor must be positive"):
        optimum(cp.Minimize(cp.quad_over_lin(cp.abs(x), -1)), [], {p: (0, 1)}, [0], x)


def test_an_atom_from_elsewhere_is_refused():
    class Sum(cp.cumsum):
        def numeric(self, values):
            return np.cumprod(values[0].astype(float))

    x, p = cp.Variable(2), cp.Parameter(2)
    with pytest.raises(surefoot.InputError, match="Sum` is not supported"):
        surefoot.Model.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [x >= Sum(p)]), {p: (0, 1)}, x)
