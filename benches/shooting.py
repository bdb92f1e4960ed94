"""Non-linear predictive control in CasADi, by multiple shooting, under Fatrop or IPOPT."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from product import Array
from symbolic import Plant

RUNGE_KUTTA_STEPS = 2
TOLERANCE = 1e-6
# A start near the optimum is wasted unless the barrier, and the push away from the bounds, start small too.
COMMON = {"print_level": 0, "max_iter": 500, "mu_init": 1e-4, "bound_push": 1e-4, "bound_frac": 1e-4}
# Of 1e-1 to 1e-6, this value suits Fatrop best over the three plants. It takes no multipliers to start from.
SOLVERS: dict[str, dict[str, Any]] = {
    "Fatrop": {"structure_detection": "auto", "fatrop": COMMON | {"tolerance": TOLERANCE}},
    "IPOPT": {"ipopt": COMMON | {"tol": TOLERANCE, "sb": "yes", "warm_start_init_point": "yes"}},
}


@dataclass(frozen=True)
class Solve:
    """The solver's own account of one step."""

    microseconds: float
    evaluation_microseconds: float
    has_failed: bool

    @staticmethod
    def of(statistics: dict[str, Any]) -> "Solve":
        if own := statistics.get("fatrop"):
            # These leave out CasADi's share, such as the copying of matrices into Fatrop's form.
            evaluation = sum(own[f"eval_{part}_time"] for part in ("obj", "grad", "cv", "jac", "hess"))
            return Solve(1e6 * own["time_total"], 1e6 * evaluation, not statistics["success"])
        evaluation = sum(seconds for key, seconds in statistics.items() if key.startswith("t_wall_nlp_"))
        return Solve(1e6 * statistics["t_wall_total"], 1e6 * evaluation, not statistics["success"])


def transcribe(plant: Plant) -> tuple[dict[str, Any], list[bool], list[int]]:
    """The problem, which rows are equalities, and for each row the same one a step later.

    Variables and rows go stage by stage, with the dynamics first, which is how Fatrop finds the structure.
    """
    last, advance = plant.horizon, plant.runge_kutta(RUNGE_KUTTA_STEPS)
    measured = casadi.SX.sym("measured", len(plant.states))
    states = [casadi.SX.sym(f"x{step}", len(plant.states)) for step in range(last + 1)]
    inputs = [casadi.SX.sym(f"u{step}", len(plant.inputs)) for step in range(last)]
    blocks: dict[tuple[str, int], Any] = {}
    variables, cost = [], plant.terminal_cost(states[last], 0, [])
    for step, (state, action) in enumerate(zip(states, [*inputs, 0], strict=True)):
        variables.append(state)
        if step < last:
            variables.append(inputs[step])
            cost += plant.stage_cost(state, action, [])
            blocks["dynamics", step] = states[step + 1] - advance(state, action, [])
        if step == 0:
            blocks["start", step] = state - measured
        for index, rule in enumerate(plant.rules):
            # No plan can change the measured state, so a constraint on it could only make the solve fail.
            if step != (last if rule.has_input else 0):
                blocks[f"rule {index}", step] = rule.excess(state, action, [])
    rows = [(kind, step, row) for (kind, step), block in blocks.items() for row in range(block.numel())]
    places = {row: place for place, row in enumerate(rows)}
    later = [places.get((kind, step + 1, row), place) for (kind, step, row), place in places.items()]
    constraints = casadi.cse(casadi.vertcat(*blocks.values()))
    problem = {"x": casadi.vertcat(*variables), "p": measured, "f": cost, "g": constraints}
    return problem, [kind in ("dynamics", "start") for kind, _, _ in rows], later


class Shooting:
    """One run's controller. Each solve starts from the last solution, shifted by a step."""

    def __init__(self, plant: Plant, solver: str) -> None:
        if plant.parameters or plant.exclusions or any(rule.soft_price for rule in plant.rules):
            raise ValueError("multiple shooting takes no parameters, logic or soft constraints here")
        self.plant, self.solves = plant, list[Solve]()
        problem, is_equality, self.later_rows = transcribe(plant)
        options = {"print_time": False, "record_time": True, "equality": is_equality, **SOLVERS[solver]}
        # Nothing needs the multipliers of the measured state, which would take another evaluation.
        self.solver = casadi.nlpsol("shooting", solver.lower(), problem, options | {"calc_lam_p": False})
        states, stage = len(plant.states), np.hstack([plant.state_bounds, plant.input_bounds])
        lower, upper = np.hstack([np.tile(stage, plant.horizon), plant.state_bounds])
        lower[:states], upper[:states] = -np.inf, np.inf
        self.bounds = {"lbx": lower, "ubx": upper, "lbg": np.where(is_equality, 0, -np.inf), "ubg": 0}
        self.first_input, width = slice(states, stage.shape[1]), stage.shape[1]
        self.later_variables = np.r_[width : len(lower), len(lower) - width : len(lower)]
        at_rest = np.r_[plant.start, np.clip(0, *plant.input_bounds)]
        self.guess = {"x0": np.r_[np.tile(at_rest, plant.horizon), plant.start]}

    def __call__(self, measured: dict[str, float]) -> Array:
        """After a failure it goes on with the solver's last point."""
        state = [measured[name] for name in self.plant.states]
        self.guess["x0"][: len(state)] = state
        found = self.solver(p=state, **self.bounds, **self.guess)
        self.solves.append(Solve.of(self.solver.stats()))
        point, of_bounds, of_rows = (found[key].full().ravel() for key in ("x", "lam_x", "lam_g"))
        later = self.later_variables
        self.guess = {"x0": point[later], "lam_x0": of_bounds[later], "lam_g0": of_rows[self.later_rows]}
        action: Array = np.clip(point[self.first_input], *self.plant.input_bounds)
        return action
