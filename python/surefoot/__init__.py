"""Real-time mixed-integer control with a feasibility proof that the robot checks itself.

model = surefoot.Model.load("rover.toml")
predictor = surefoot.synthesize(model, budget=60)
predictor.save("rover.tree")
action = surefoot.Loop(predictor).step([0.4, 0.8, 0, 0], deadline_us=500).action
"""

from ._native import VERSION, Controller, Loop, Step
from .errors import CheckError, Error, InputError
from .model import Model
from .predictor import Predictor, evaluate, verify
from .results import Report, Steps
from .simulation import Runs, simulate
from .synthesis import Progress, synthesize

__version__ = VERSION
__all__ = [
    "CheckError",
    "Controller",
    "Error",
    "InputError",
    "Loop",
    "Model",
    "Predictor",
    "Progress",
    "Report",
    "Runs",
    "Step",
    "Steps",
    "evaluate",
    "simulate",
    "synthesize",
    "verify",
]
