"""Errors that name the expression."""

from typing import Any

from ..errors import InputError


def refusal(expression: Any, cause: str) -> InputError:
    text = " ".join(str(expression).split())
    return InputError(f"cannot take `{text if len(text) <= 200 else text[:200] + '…'}`: {cause}")


def require_dcp(part: Any) -> None:
    if not part.is_dcp():
        raise refusal(culprit(part), "it breaks CVXPY's rules of convexity")


def culprit(part: Any) -> Any:
    return next((culprit(argument) for argument in part.args if not argument.is_dcp()), part)
