"""Turns the formulas of a control model into CasADi expressions."""

import ast
import itertools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import casadi

Scope = Mapping[str, Any]
OPERATORS: dict[type[ast.operator], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
FUNCTIONS = {"abs": casadi.fabs} | {name: getattr(casadi, name) for name in ("sin", "cos", "tan", "sqrt", "exp", "log")}


def parse(formula: str | float) -> ast.expr:
    return ast.parse(str(formula).replace("^", "**"), mode="eval").body


def value(node: ast.expr, scope: Scope) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return number
        case ast.Name(name):
            return math.pi if name == "pi" else scope[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -value(operand, scope)
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](value(left, scope), value(right, scope))
        case ast.Call(ast.Name(name), [argument]) if name in FUNCTIONS:
            return FUNCTIONS[name](value(argument, scope))
    raise ValueError(f"the benchmark cannot read the formula `{ast.unparse(node)}`")


def excesses(node: ast.expr, scope: Scope) -> list[Any]:
    """Expressions that are all at most zero just where the condition holds."""
    match node:
        case ast.BoolOp(ast.And(), parts):
            return [excess for part in parts for excess in excesses(part, scope)]
        case ast.Compare(ast.Call(ast.Name("abs"), [inner]), [ast.LtE()], [limit]):
            return [sign * value(inner, scope) - value(limit, scope) for sign in (1, -1)]
        case ast.Compare(first, signs, others) if all(isinstance(sign, ast.LtE | ast.GtE) for sign in signs):
            sides = itertools.pairwise(value(side, scope) for side in (first, *others))
            return [a - b if isinstance(sign, ast.LtE) else b - a for sign, (a, b) in zip(signs, sides, strict=True)]
    raise ValueError(f"the benchmark cannot read the condition `{ast.unparse(node)}`")


def exclusion(node: ast.expr) -> tuple[str, str] | None:
    """The names in `a == 0 or b == 0`."""
    match node:
        case ast.BoolOp(
            ast.Or(),
            [
                ast.Compare(ast.Name(first), [ast.Eq()], [ast.Constant(0)]),
                ast.Compare(ast.Name(second), [ast.Eq()], [ast.Constant(0)]),
            ],
        ):
            return first, second
    return None
