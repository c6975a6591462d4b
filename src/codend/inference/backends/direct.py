"""A model that nutpie calls with no Python between. It uses classes inside nutpie."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from nutpie import _lib
from nutpie.compile_pymc import CompiledPyMCModel


def direct_model(
    code: tuple[Any, ...], first_position: Callable[[int], np.ndarray], size: int
) -> Any:
    """Make one whose only variable is the position."""
    # The other fields serve nutpie's own compiler, and differ between its releases.
    blank = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    own = {"logp_func": code, "initial_point_func": first_position}
    return _DirectModel(**blank | own | {"_n_dim": size, "_coords": {}, "dims": {}})


class _DirectModel(CompiledPyMCModel):
    """nutpie's model. `logp_func` has the code's address, two tables, and what they point to."""

    def _make_model(self, init_mean: Any) -> Any:
        (address, of_density, of_position, _), size = self.logp_func, self.n_dim
        sizes: dict[str, int] = {}
        return _lib.PyMcModel(
            _lib.LogpFunc(address, of_density.ctypes.data, self),
            _lib.ExpandFunc(size, size, address, of_position.ctypes.data, self),
            _lib.PyVariable.new_variables(["position"], ["float64"], [(size,)], sizes, {}),
            size,
            sizes,
            {},
            self.initial_point_func,
            None,
        )
