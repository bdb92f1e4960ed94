"""From matrices to a predictor that the daemon runs: a cart that must creep into its dock."""

import numpy as np

import surefoot

model = surefoot.Model.from_dict({
    "horizon": 8, "time_step": 0.25, "end_at_rest": True,
    "states": {"x": {"min": 0, "max": 4, "noise": 0.002}, "v": {"min": -1, "max": 1, "noise": 0.002}},
    "inputs": {"force": {"min": -2, "max": 2}},
    "dynamics": {"A": np.array([[0, 1], [0, -0.1]]), "B": np.array([[0], [0.5]]), "continuous": True},
    "constraints": {"dock": "if x <= 1 then v >= -0.3"},
    "cost": {"Q": np.diag([1, 0.1]), "R": [0.01]},
})  # fmt: skip
predictor = surefoot.synthesize(model, budget=20)
print(predictor.summary())
predictor.save("cart.tree")
