"""Drives a MuJoCo robot among obstacles with a model that is much simpler than the robot. See docs/python.md."""

import sys
from typing import Any

import mujoco
import numpy as np
from numpy.typing import NDArray

import surefoot

Array = NDArray[np.float64]
STEP, SPEED, FORCE, RADIUS = 0.25, 1.0, 20.0, 0.2
BELIEVED_MASS = 10.0
CRATES = [(2.0, 2.0), (4.0, 3.0), (2.5, 4.4)]
HALF_WIDTH = 0.25

# The robot is 4% heavier than believed, has viscous and dry friction, and motors that lag by 15 ms.
JOINTS = "".join(
    f'<joint name="{name}" type="slide" axis="{axis}" damping="0.5" frictionloss="0.2"/>'
    for name, axis in (("x", "1 0 0"), ("y", "0 1 0"))
)
MOTORS = "".join(f'<general joint="{name}" dyntype="filter" dynprm="0.015"/>' for name in "xy")
BOXES = "".join(f'<geom type="box" pos="{x} {y} 0" size="{HALF_WIDTH} {HALF_WIDTH} 0.3"/>' for x, y in CRATES)
BODY = f'<body>{JOINTS}<geom type="cylinder" size="{RADIUS} 0.1" mass="10.4"/></body>'


class Robot:
    """The simulator as a plant. It counts the physics steps in which the robot touches something."""

    def __init__(self, obstacles: str) -> None:
        world = f"<worldbody>{obstacles}{BODY}</worldbody><actuator>{MOTORS}</actuator>"
        self.model = mujoco.MjModel.from_xml_string(f'<mujoco><option timestep="0.005"/>{world}</mujoco>')
        self.data = mujoco.MjData(self.model)
        self.contacts = 0

    def reset(self, state: Array) -> None:
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos, self.data.qvel = state[:2], state[2:]

    def __call__(self, state: Array, action: Array) -> Array:
        self.data.ctrl = action
        for _ in range(round(STEP / self.model.opt.timestep)):
            mujoco.mj_step(self.model, self.data)
            self.contacts += self.data.ncon > 0
        return np.concatenate([self.data.qpos, self.data.qvel])


def measure_mismatch() -> Array:
    """The most by which one step differs from the model's, in an empty room and with the motors reversed too."""
    robot, random, errors = Robot(""), np.random.default_rng(0), []
    for _ in range(2000):
        velocity = random.uniform(-SPEED, SPEED, 2)
        before, action = np.clip(random.normal(0, FORCE, (2, 2)), -FORCE, FORCE)
        state, change = np.concatenate([[0, 0], velocity]), STEP * action / BELIEVED_MASS
        robot.reset(state)
        robot.data.act = before
        errors.append(robot(state, action) - np.concatenate([STEP * (velocity + change / 2), velocity + change]))
    return np.array(np.abs(errors).max(axis=0))


def describe(disturbance: Array) -> dict[str, Any]:
    ranges = {"x": (0, 6), "y": (0, 6), "vx": (-SPEED, SPEED), "vy": (-SPEED, SPEED)}
    reach = HALF_WIDTH + RADIUS
    distance = "((x - goal_x)^2 + (y - goal_y)^2)"
    return {
        "horizon": 10,
        "time_step": STEP,
        "end_at_rest": True,
        "between_steps": True,
        "states": {
            name: {"min": low, "max": high, "noise": 0.002, "disturbance": size}
            for (name, (low, high)), size in zip(ranges.items(), disturbance, strict=True)
        },
        "inputs": {name: {"min": -FORCE, "max": FORCE} for name in ("fx", "fy")},
        "parameters": {name: {"min": 0.5, "max": 5.5} for name in ("goal_x", "goal_y")},
        "dynamics": {"derivative": {"x": "vx", "y": "vy", "vx": f"fx/{BELIEVED_MASS}", "vy": f"fy/{BELIEVED_MASS}"}},
        "obstacles": [{"x": [x - reach, x + reach], "y": [y - reach, y + reach]} for x, y in CRATES],
        "cost": {"stage": f"{distance} + 0.0005*(fx^2 + fy^2)", "terminal": f"50*{distance}"},
        "simulation": {
            "steps": 80,
            "start": {"vx": 0, "vy": 0},
            "clearance": 0.3,
            "goal": "abs(x - goal_x) <= 0.05 and abs(y - goal_y) <= 0.05",
        },
    }


def main() -> None:
    mismatch = measure_mismatch()
    print("largest mismatch of x, y, vx, vy in one step:", mismatch.round(4))
    # Samples can miss the worst case, so the bound gets a tenth more.
    predictor = surefoot.synthesize(surefoot.Model.from_dict(describe(1.1 * mismatch)), budget=10, gap=0)
    print("closed loop proved:", predictor.summary().closed_loop.proved)
    robot = Robot(BOXES)
    runs = surefoot.simulate(predictor, robot, reset=robot.reset, runs=50)
    print(runs.summary, f"contacts     {robot.contacts}", sep="\n")
    if len(sys.argv) > 1:
        runs.plot().savefig(sys.argv[1])


if __name__ == "__main__":
    main()
