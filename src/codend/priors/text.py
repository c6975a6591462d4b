"""Reading a prior from text. The text is parsed, never evaluated."""

import ast
from typing import Any

from codend._arguments import check_call, is_number, one_of
from codend._errors import InputError
from codend.priors.base import Prior
from codend.priors.families import FAMILIES, LogNormal

_LONGEST_TEXT = 300
# The ranges of r in Froese et al. (2017).
_RESILIENCE = {
    "very low resilience": (0.015, 0.1),
    "low resilience": (0.05, 0.5),
    "medium resilience": (0.2, 0.8),
    "high resilience": (0.6, 1.5),
}


def as_prior(value: object) -> Prior:
    """Accept a prior, or the text of one."""
    if isinstance(value, Prior):
        return value
    if hasattr(type(value), "_as_prior"):
        return value._as_prior()  # type: ignore[attr-defined]
    if isinstance(value, str) and value.endswith("resilience"):
        return LogNormal.between(*_RESILIENCE[one_of("class", value, _RESILIENCE)])
    if isinstance(value, str):
        return parse_prior(value)
    remedy = f"To hold it at that value, write Fixed({value})." if is_number(value) else ""
    # The repr of a fit is long, and runs its check.
    shown = f"A {type(value).__name__}" if hasattr(type(value), "_chapter") else repr(value)
    raise InputError(
        f"{shown} is not a prior. "
        + (remedy or "Use one from codend.priors, such as Normal(0.2, 0.05).")
    )


def parse_prior(text: str) -> Prior:
    """Turn text such as ``"LogNormal.between(10, 200)"`` into a prior."""
    unreadable = InputError(
        f"Cannot read {text[:_LONGEST_TEXT]!r} as a prior. Write a family and plain numbers with "
        'a decimal point, such as "Normal(0.2, 0.05)" or "LogNormal(median=62, cv=0.4)".'
    )
    if len(text) > _LONGEST_TEXT:
        raise unreadable
    try:
        # A word processor puts in no-break spaces.
        call = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise unreadable from None

    def literal(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=value) if value is None or is_number(value):
                return value
            case ast.UnaryOp(ast.USub() | ast.UAdd(), ast.Constant(int() | float() as value)):
                if is_number(value):
                    return -value if isinstance(node.op, ast.USub) else value
        raise unreadable

    match call:
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name(name), "between")):
            if name in ("dnorm", "dlnorm", "dgamma", "dunif"):
                raise InputError(
                    f"{name} is JAGS's name. Use Normal(mean, sd), LogNormal(median=, log_sd=), "
                    "Gamma or Uniform, turning a precision into an SD: 1 / sqrt(precision)."
                )
            family = FAMILIES[one_of("prior family", name, FAMILIES)]
        case _:
            raise unreadable
    arguments = [literal(node) for node in call.args]
    keywords = {str(keyword.arg): literal(keyword.value) for keyword in call.keywords}
    if len(keywords) < len(call.keywords):
        raise InputError(f"{text!r} gives one argument twice.")
    if isinstance(call.func, ast.Name):
        return family(*arguments, **keywords)
    between = getattr(family, "between", None)
    if between is None:
        raise unreadable
    check_call(f"{name}.between", between, *arguments, **keywords)
    try:
        return between(*arguments, **keywords)
    except ArithmeticError:
        raise InputError(f"The numbers in {text!r} are too extreme to make a prior.") from None
