"""Naming a model by all that decides its compiled code."""

import platform
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from llvmlite import binding as llvm
from pytensor.graph.basic import Constant

from codend.inference.settings import digest

_COMPILERS = ("codend", "pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
# These hold every operation and transform of our own, whose code a graph does not show.
SOURCES = ("inference", "terms")


def fingerprint(model: pm.Model) -> str:
    """Digest all of a model but the values in its `pm.Data`.

    It is taken from the graph itself, so no option can change the model and be missed here.
    """
    digests: dict[Any, str] = {}

    def of_variable(variable: Any) -> str:
        if variable not in digests:
            parts: list[object] = [variable.name, str(variable.type)]
            if variable.owner is not None:
                node = variable.owner
                parts += [_operation(node.op), variable.index, *map(of_variable, node.inputs)]
            elif isinstance(variable, Constant):
                value = variable.data
                parts.append(value.tobytes() if isinstance(value, np.ndarray) else value)
            digests[variable] = digest(parts)
        return digests[variable]

    roles = (model.free_RVs, model.observed_RVs, model.potentials, model.deterministics)
    variables = [*model.named_vars.values(), *model.value_vars]
    variables += [model.rvs_to_values[observed] for observed in model.observed_RVs]
    return digest(
        [
            [of_variable(variable) for variable in variables],
            [[variable.name for variable in role] for role in roles],
            [type(model.rvs_to_transforms[free]).__qualname__ for free in model.free_RVs],
        ]
    )


def _operation(op: Any) -> list[object]:
    """Add to an operation's name the settings and inner graph that the name may leave out."""
    settings = [str(getattr(op, name)) for name in getattr(op, "__props__", ())]
    inner = getattr(op, "inner_outputs", None)
    printed = pytensor.dprint(inner, file="str", print_type=True) if inner else None
    return [type(op).__qualname__, str(op), settings, printed]


def toolchain() -> str:
    """Digest the software, settings and processor that turn a graph into machine code."""
    versions = [import_module(name).__version__ for name in _COMPILERS]
    processor = [llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()]
    return digest(
        [versions, sys.version, platform.libc_ver(), processor, pytensor.config.floatX, _source()]
    )


def _features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


@cache
def _source() -> str:
    package = Path(__file__).parents[1]
    files = sorted(file for name in SOURCES for file in (package / name).glob("*.py"))
    return digest([file.read_bytes() for file in files])
