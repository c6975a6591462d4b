"""Naming a graph by all that decides what it computes."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.tensor.random.type import RandomType

from codend.inference.graph import Graph, is_standard
from codend.inference.seeds import digest

# Their versions, or our source, stand for the code of their operations.
_KNOWN_CODE = ("pytensor.", "pymc.", "codend.")


class Fingerprint:
    """Digests of the variables of one graph, with or without the `values` of its data.

    They come from the graph itself, so no option, transform or density can be left out.

    Attributes
    ----------
    data
        The shared variables met so far, in order.
    is_complete
        False once it has met an operation of the user's, whose code no graph shows.
    """

    def __init__(self, graph: Graph, values: bool = False) -> None:
        self._graph, self._values = graph, values
        self._digests: dict[Any, str] = {}
        self.data: list[Any] = []
        self.is_complete = True
        model = graph.model
        for at, item in enumerate(model.free_RVs):
            value = model.rvs_to_values[item]
            self._digests[item] = digest((item.name if values else at, str(item.type)))
            self._digests[value] = digest((self._digests[item], str(value.type)))

    def whole(self) -> str:
        """Digest the log density and the outputs."""
        graph, model = self._graph, self._graph.model
        totals = {} if self._values else graph.totals
        densities = [self.of(totals[x]) if x in totals else self.named(x) for x in model.basic_RVs]
        return digest([densities, *([*map(self.of, x)] for x in (model.potentials, graph.outputs))])

    def named(self, variable: Any) -> str:
        """Digest one of the model's variables: a random one by its density and its transform."""
        model = self._graph.model
        if variable not in model.rvs_to_values:
            return self.of(variable)
        value, node = model.rvs_to_values[variable], variable.owner
        parts = [value]
        if is_standard(variable):
            parts += node.inputs
        else:
            self._digests[plain := variable.type()] = "value"
            alone = node.clone().outputs[variable.index]
            # The density of an expression is that of the distributions in it.
            is_expression = not hasattr(node.op, "ndim_supp")
            parts.append(alone if is_expression else pm.logp(alone, plain, warn_rvs=False))
        if transform := model.rvs_to_transforms.get(variable):
            parts += [transform.backward(value, *node.inputs)]
            parts += [transform.log_jac_det(value, *node.inputs)]
        return digest([type(node.op).__qualname__, *map(self.of, parts)])

    def of(self, variable: Any) -> str:
        """Digest a variable and all that it is computed from."""
        # Not by recursion, which a loop over the years in a user's build() would exhaust.
        waiting = [variable]
        while waiting:
            item = waiting[-1]
            inputs = item.owner.inputs if item.owner and item not in self._digests else []
            if missing := [x for x in inputs if x not in self._digests]:
                waiting += missing[::-1]
            elif waiting.pop() not in self._digests:
                self._digests[item] = digest([str(item.type), *self._parts(item)])
        return self._digests[variable]

    def _parts(self, item: Any) -> list[object]:
        if node := item.owner:
            return [*self._operation(node.op), item.index, *map(self._digests.get, node.inputs)]
        if isinstance(item, Constant):
            return [_content(item.data)]
        if isinstance(item, SharedVariable) and not isinstance(item.type, RandomType):
            self.data.append(item)
            return [_content(item.get_value(borrow=True)) if self._values else len(self.data)]
        return []

    def _operation(self, op: Any) -> list[object]:
        """Add to an operation's name the settings and inner graph that the name may leave out."""
        kind = type(op)
        is_wrapper = kind.__name__ == "FromFunctionOp" or "CustomDistRV" in str(kind.__mro__)
        self.is_complete &= (
            getattr(op, "loop", kind).__module__.startswith(_KNOWN_CODE) and not is_wrapper
        )
        parts = [getattr(op, name) for name in getattr(op, "__props__", ())]
        parts += [getattr(op, name, None) for name in ("scalar_op", "core_op")]
        found = [self._operation(x) if hasattr(x, "make_node") else _content(x) for x in parts]
        if inner := getattr(op, "fgraph", None):
            self._digests |= {x: digest((at, str(x.type))) for at, x in enumerate(inner.inputs)}
            found += [*map(self.of, inner.outputs), str(getattr(op, "info", ""))]
        return [kind.__qualname__, str(op), found]


def _content(value: Any) -> str:
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray):
        return digest((value.shape, value.dtype.str), value)
    return str(value)
