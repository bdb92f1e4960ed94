"""Models."""

import os
import re
from collections.abc import Mapping
from typing import Any

from . import _document, _native, _system
from .errors import InputError


class Model:
    """What is optimised, what is measured and what is published; for a control model, the plant too."""

    def __init__(self, native: _native.Model) -> None:
        if not isinstance(native, _native.Model):
            raise InputError("make a model with Model.load, Model.from_dict or Model.from_cvxpy")
        self._native = native

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Reads a TOML file: a control model, a model of expressions, or one that names an LP or MPS file."""
        return cls(_native.Model.load(os.fspath(path)))

    @classmethod
    def from_dict(cls, model: Mapping[str, Any]) -> "Model":
        """Takes the keys of the TOML file. Any list may be a NumPy array, and a key that is None is left out.

        `dynamics` may be a state-space system of python-control or SciPy. States and inputs that have names are
        matched by name. Otherwise its inputs are the model's inputs, and then perhaps its parameters.
        """
        if not isinstance(model, Mapping):
            raise InputError(f"a model is a dict, not a {type(model).__name__}")
        lines = list(_document.lines(_system.with_matrices(model)))
        try:
            return cls(_native.Model.parse("".join(f"{line}\n" for _, line in lines)))
        except InputError as error:
            message = str(error)

            def key(place: re.Match[str]) -> str:
                line, column = int(place[1]), int(place[2])
                is_whole = (line, column) == (1, 1) and "unknown key" not in message or line > len(lines)
                return "" if is_whole else f"{'.'.join(lines[line - 1][0])}: "

            raise InputError(re.sub(r"^line (\d+), column (\d+): ", key, message)) from None

    @classmethod
    def from_cvxpy(cls, problem: Any, parameters: Any, actions: Any) -> "Model":
        """Takes a mixed-integer CVXPY problem.

        `parameters` maps each measured `Parameter` to its range `(low, high)`, of numbers or arrays. Any other
        `Parameter` counts as a constant. `actions` is an expression such as `u[:, 0]`, or a list of them. States
        and actions follow that order, each array row by row.
        """
        from ._cvxpy import translate

        return cls.from_dict(translate(problem, parameters, actions))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it atomically as a TOML file, such as `surefoot verify --model` takes."""
        self._native.save(os.fspath(path))

    @property
    def parameter_names(self) -> list[str]:
        """What is measured, in state order."""
        return self._native.names()[0]

    @property
    def action_names(self) -> list[str]:
        """What is published, in action order."""
        return self._native.names()[1]

    def __repr__(self) -> str:
        return f"<Model from {', '.join(self.parameter_names)} to {', '.join(self.action_names)}>"
