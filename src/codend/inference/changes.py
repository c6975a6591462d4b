"""What a user's class has changed in the model that it inherits."""

import secrets
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from codend._errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Changes:
    """By default, none.

    Attributes
    ----------
    added, rewritten
        The potentials and random variables that it adds; and what it alters or removes.
    unlisted
        Its free variables whose priors are in its code alone.
    touched
        The inherited quantities on which those additions depend.
    example
        A value of each of its own quantities.
    digest
        Of its whole graph, with the data.
    """

    added: tuple[str, ...] = ()
    rewritten: tuple[str, ...] = ()
    unlisted: tuple[str, ...] = ()
    touched: frozenset[str] = frozenset()
    example: xr.Dataset = field(default_factory=xr.Dataset)
    digest: str = ""

    def refuse(self, what: str, because_of: Any = None) -> None:
        """Refuse a result that would ignore the additions, or those that touch some quantities."""
        if self.added and (because_of is None or self.touched & set(because_of)):
            raise InputError(
                f"{what} cannot follow {listing(self.added)}, which build() adds, and would answer "
                "for the model without it. Use a prior or a hook in its place, if one will serve."
            )


def find_changes(graph: Any, inherited: Any | None, is_new: bool) -> Changes:
    """Compare a class's graph with any that its shipped base would `inherit` it."""
    from pytensor.graph.rewriting.utils import rewrite_graph
    from pytensor.graph.traversal import ancestors

    from codend.inference.fingerprint import Fingerprint
    from codend.inference.graph import evaluate
    from codend.inference.sampler import labelled

    model, ours = graph.model, Fingerprint(graph, values=True)
    base = {} if is_new else _digests(inherited or graph)
    now = _digests(graph)
    rewritten = [name for name in base if now.get(name) != base[name]]
    added = [x for x in (*model.basic_RVs, *model.potentials) if x.name not in base]
    # A prior of its own is no addition, since prior draws take it.
    added = [x for x in added if x.name not in graph.coordinates]
    named = [model[name] for name in graph.posterior_names if name in base]
    touched = {x.name for x in set(ancestors(added, blockers=named)) & set(named)}

    own = [x for x in graph.posterior_names if rewritten or x not in base]
    values: list[Any] = []
    if own or added:
        # Compiled code checks no shape, so a slip in one must show here.
        logs = [model.logp(vars=added)] if added else []
        logs = rewrite_graph(logs, include=["local_remove_check_parameter"]) if added else []
        wanted = model.replace_rvs_by_values([model[name] for name in own]) if own else []
        point = model.initial_point(random_seed=0)
        with np.errstate(all="ignore"):
            values = evaluate([*wanted, *logs], {x: point[x.name] for x in model.value_vars})
    whole = ours.whole()
    return Changes(
        tuple(item.name for item in added),
        tuple(rewritten),
        tuple(item.name for item in added if item in model.free_RVs),
        frozenset(touched),
        labelled(graph, dict(zip(own, values, strict=False)), own, 0),
        whole if ours.is_complete else secrets.token_hex(),
    )


def _digests(graph: Any) -> dict[str, tuple[int, str]]:
    from codend.inference.fingerprint import Fingerprint

    model, fingerprint = graph.model, Fingerprint(graph, values=True)
    roles = (model.free_RVs, model.observed_RVs, model.potentials, model.deterministics)
    return {x.name: (at, fingerprint.named(x)) for at, role in enumerate(roles) for x in role}
