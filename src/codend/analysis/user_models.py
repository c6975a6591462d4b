"""The models of a Python file, which an analysis file may name only if its user asks for that."""

import importlib.util
import inspect
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from codend._errors import InputError
from codend.analysis.derived import DERIVED
from codend.inference.loading import model_classes
from codend.inference.model import Model

Classes = dict[str, type[Model[Any]]]


def user_models(files: Sequence[Path]) -> Classes:
    """Run each file, and give the models that it defines or imports, by name."""
    found: Classes = {}
    for file in files:
        own = {
            item.__name__: item
            for item in vars(_module(file)).values()
            if isinstance(item, type) and issubclass(item, Model) and not inspect.isabstract(item)
            if item not in model_classes().values()
        }
        if not own:
            raise InputError(
                f"{file} has no model. Define a subclass of codend.Model with build()."
            )
        for name in set(own) & {*found, *model_classes(), *DERIVED}:
            raise InputError(f"{file}: another model is named {name}. Rename the class.")
        found |= own
    return found


def _module(file: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"user_models.{file.stem}", file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{file}: no such Python file. Give --models the path of one.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        # From its text, since cached bytecode can miss an edit within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    finally:
        # Its classes then go to other processes whole, which need not find the file.
        del sys.modules[spec.name]
    return module
