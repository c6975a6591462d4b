"""A model's data, options, priors and graph."""

import copy
import html
import inspect
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

from codend._arguments import check_call
from codend._errors import InputError, listing, suggestion, warn, warns_once
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import HasInputs, accounts_in
from codend.data.table import Table
from codend.inference import subclasses
from codend.inference.changes import Changes, find_changes
from codend.inference.hooks import Values, is_ours
from codend.inference.packing import Packable, require_plain
from codend.inference.seeds import digest, source_digest
from codend.priors import Fixed, Prior
from codend.priors.parameters import (
    Inheritance,
    Parameter,
    Priors,
    assign_priors,
    assignments,
    read_priors,
)

if TYPE_CHECKING:
    import pymc as pm

    from codend.inference.graph import Graph


class Definition(HasInputs, metaclass=subclasses.ModelType):
    """The part of `Model` that says what it is, and samples nothing."""

    required_columns: ClassVar[Sequence[str]] = ()
    default_priors: ClassVar[Mapping[str, Any]] = {}

    # The name of the first argument.
    _data_name: ClassVar[str] = "data"
    # Those that some option gives a meaning, so that its code would take a user's for its own.
    _reserved_names: ClassVar[Sequence[str]] = ()
    _changes = Changes()
    _is_finished = False
    # What a user's own constructor has set, which a saved fit must hold.
    _attributes: Mapping[str, Any] = {}

    def __init__(
        self,
        data: "TableSource | Packable",
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self._data: Any = data
        if not isinstance(data, Packable):
            self._data, options = read_table(data), {"columns": dict(columns or {}), **options}
        if subclasses.shipped_base(type(self)).__init__ is Definition.__init__:
            for name in set(options) - {"columns"}:
                raise InputError(f"{type(self).__name__} has no argument {name!r}.")
            self._data.column_names(self.required_columns, columns)
        self._accounts = [*self._accounts, *accounts_in([data, *options.values()])]
        # Subclasses pass plain values and packables, which are all that a saved fit can hold.
        self._options = copy.deepcopy(options)
        self._stated_priors = subclasses.stated_priors(type(self))
        self._dims: dict[str, tuple[str | None, Sequence[Any]]] = {}
        changes = (
            priors if isinstance(priors, Inheritance) else Inheritance([], {}, read_priors(priors))
        )
        keys = [*changes.given, *changes.changes]
        self._assign(changes.merged(self._every_parameter({}, keys)))
        # Only of a change: a saved model may hold one that a later change left with no element.
        reached = {item.source for item in assignments(self.priors)}
        for key, prior in changes.changes.items() if changes is priors else ():
            if prior is not None and key not in reached:
                warn(
                    f"The new prior on {key} changes nothing, because every {key}[...] has its "
                    'own. Set those by name, or set them to "default".'
                )

    def _assign(self, given: Mapping[str, Prior]) -> None:
        self._given = dict(given)
        self._priors = assign_priors(self._every_parameter(given, given), given)

    def _every_parameter(self, given: Mapping[str, Any], keys: Any = ()) -> list[Parameter]:
        # A default that follows another prior follows a subclass's too.
        shipped = self._parameters({**self._stated_priors, **given})
        return subclasses.with_stated(shipped, self._stated_priors, self._dims, keys)

    def _finish(self, is_constructed: bool = False) -> None:
        """Build a user's model once, to find its faults, its dimensions and what it changes."""
        kind, base = type(self), subclasses.shipped_base(type(self))
        if kind is not base:
            from codend.inference.graph import Graph

            if is_constructed and kind.__init__ is not base.__init__:
                if "_options" not in vars(self):
                    raise InputError(f"{kind.__name__}.__init__ must call super().__init__.")
                blank = self._unfinished(self._data, self._given, self._options, {})
                self._attributes = {k: x for k, x in vars(self).items() if k not in vars(blank)}
                require_plain(self._attributes, kind.__name__)
            if self.required_columns:
                self.data  # noqa: B018 (it checks them)
            if isinstance(self._data, Table):
                columns = self._options["columns"]
                self._accounts = subclasses.accounts(kind, self._data, columns, self._accounts)
            subclasses.refuse_misnamed(kind)
            self._refuse_reserved(self._own_parameters)
            graph = Graph.of(self.build)
            if unused := set(self._own_parameters) - set(self._dims):
                raise InputError(
                    f"{kind.__name__}.default_priors has {listing(sorted(unused))}, which neither "
                    "build() nor a hook uses. Correct the name, or remove it."
                )
            if not (graph.model.observed_RVs or graph.model.potentials):
                warn(f"{kind.__name__}.build() has no observed=, so its fit is only its priors.")
            self._assign(self._given)
            is_rebuilt = kind.build is not base.build and not self._is_new
            inherited = Graph.of(lambda: base.build(self)) if is_rebuilt else None
            self._changes = find_changes(graph, inherited, self._is_new)
            if not self._is_plain:
                self._refuse_reserved(self._changes.example)
                self._check_hooks()
        self._is_finished = True

    def _refuse_reserved(self, names: Any) -> None:
        if taken := sorted(set(names) & set(self._reserved_names)):
            raise InputError(
                f"{subclasses.shipped_base(type(self)).__name__} has a meaning of its own for "
                f"{listing(taken)}. Give that of {type(self).__name__} another name."
            )

    @classmethod
    def _unfinished(
        cls, data: Any, priors: Any, options: Mapping[str, Any], attributes: Mapping[str, Any]
    ) -> Self:
        """Make a model without a user's constructor, which might change its data a second time."""
        model, base = cls.__new__(cls), subclasses.shipped_base(cls)
        check_call(cls.__name__, base, data, priors=priors, **options)
        vars(model).update(attributes, _attributes=attributes)
        base.__init__(model, data, priors=priors, **options)
        return model

    @classmethod
    @warns_once
    def _remade(cls, *arguments: Any) -> Self:
        model = cls._unfinished(*arguments)
        model._finish()
        return model

    @property
    def _own_parameters(self) -> list[str]:
        """Those that a user's class adds."""
        if not self._stated_priors:
            return []
        shipped = {item.name for item in self._parameters(self._given)}
        return [key for key in self._stated_priors if "[" not in key and key not in shipped]

    @property
    def _shipped_priors(self) -> Priors:
        own = self._own_parameters
        return Priors([item for item in assignments(self.priors) if item.name not in own])

    @property
    def data(self) -> Any:
        """The table as a new DataFrame, with `required_columns` checked; or the survey or index."""
        if not isinstance(self._data, Table):
            return self._data
        columns = self._options.get("columns", {})
        return subclasses.checked_frame(self._data, self.required_columns, columns)

    @property
    def priors(self) -> Priors:
        """The priors in force, by name. Printing them marks the defaults."""
        return self._priors

    @warns_once
    def replace(self, **changes: Any) -> Self:
        """Make a model like this one, with some arguments changed.

        Parameters
        ----------
        **changes
            Any argument of the model. `priors` are merged with this model's, and None or
            ``"default"`` removes one.

        Returns
        -------
        Model
        """
        model = self._replaced(dict(changes))
        model._warn_of_idle(changes)
        return model

    def _idle(self, given: Mapping[str, Any]) -> dict[str, str]:
        """Give the reason that each of some arguments would change nothing."""
        return {}

    def _warn_of_idle(self, given: Mapping[str, Any]) -> None:
        for name, reason in self._idle(given).items():
            if name in given:
                warn(f"{name} changes nothing, since {reason}. Leave it out.")

    def _replaced(self, changes: dict[str, Any]) -> Self:
        priors = read_priors(changes.pop("priors", None))
        if changes and type(self).__init__ is not subclasses.shipped_base(type(self)).__init__:
            raise InputError(
                f"replace cannot follow {type(self).__name__}.__init__, so it changes only priors. "
                f"To change {listing(changes)}, call {type(self).__name__}(...) again."
            )
        inherited = Inheritance(self._every_parameter({}), self._given, priors)
        data = changes.pop(self._data_name, self._data)
        return self._remade(data, inherited, self._options | changes, self._attributes)

    @abstractmethod
    def build(self) -> "pm.Model":
        """Write the model in PyMC. This is what `fit` samples.

        Returns
        -------
        pymc.Model
            Each name in the posterior is ``model[name]``.
        """

    def parameter(self, name: str, dims: str | None = None) -> Any:
        """Add a parameter to the PyMC model that is being built, with the prior that it is given.

        Parameters
        ----------
        name : str
            A key of `default_priors`, or a parameter that is inherited.
        dims : str, optional
            A dimension of the PyMC model, for one value at each of its labels. A prior on
            ``"name[label]"`` then sets one of them.

        Returns
        -------
        TensorVariable
            The same one, if it has been added already.
        """
        import pymc as pm

        model = pm.modelcontext(None)
        if name in model.named_vars:
            return model[name]
        if name in self._own_parameters and name not in self._dims:
            if dims is not None and (not isinstance(dims, str) or not model.coords.get(dims)):
                raise InputError(f"The dims of {name} must be one name in pm.Model(coords=...).")
            labels = [None] if dims is None else list(model.coords[dims])
            if len(set(labels)) < len(labels):
                raise InputError(f"The dimension {dims} of {name} has a label twice.")
            self._dims[name] = dims, labels
            self._assign(self._given)
        if not any(
            name in x.parameter.names and not x.parameter.is_derived
            for x in assignments(self.priors)
        ):
            known = dict.fromkeys(item.parameter.name for item in assignments(self.priors))
            raise InputError(
                f"{type(self).__name__} has no parameter {name!r}. Give it a prior in "
                f"default_priors. {suggestion(name, known) if known else ''}"
            )
        return self._declared(name)

    def _declared(self, name: str) -> Any:
        from codend.inference.variables import declare

        return declare(self.priors, name)

    @property
    def _p(self) -> Values:
        """The parameters of the PyMC model that is being built, for its equations and hooks."""
        return Values(self.parameter, {item.parameter.name for item in assignments(self.priors)})

    def _graph(self) -> "Graph":
        from codend.inference.graph import Graph

        graph = Graph.of(self.build)
        graph.checks_bounds = not is_ours(type(self))
        if self._changes.rewritten:
            # A kernel may hold sums of the data that the user has since replaced.
            graph.totals, graph.derived, graph.unused = {}, set(), {}
            free = {item.name for item in graph.model.free_RVs}
            graph.fields = {name: x for name, x in graph.fields.items() if name in free}
        return graph

    @property
    def _estimated(self) -> set[str]:
        """The parameters that are not wholly fixed."""
        return {
            x.parameter.name for x in assignments(self.priors) if not isinstance(x.prior, Fixed)
        }

    @property
    def _is_new(self) -> bool:
        """Whether it inherits no equations."""
        return inspect.isabstract(subclasses.shipped_base(type(self)))

    @property
    def _is_plain(self) -> bool:
        """Whether only its graph can say what follows from it."""
        return self._is_new or bool(self._changes.rewritten)

    @property
    def _equations(self) -> str:
        """A digest of the code behind its fits."""
        return digest((source_digest(), self._changes.digest))

    def _parameters(self, given: Mapping[str, Any]) -> Sequence[Parameter]:
        """List the shipped parameters, with defaults that may depend on the priors `given`."""
        return []

    def _check_hooks(self) -> None:
        """Refuse a user's hook that the results could not follow."""

    def _description(self) -> str:
        """Say in a line what is modelled."""
        return f"{type(self).__name__} of {self._data.source}, {len(self._data.cells)} rows"

    @property
    def _title(self) -> str:
        """The description, which names a user's class too."""
        is_changed = not is_ours(type(self)) and not self._is_new
        return f"{type(self).__name__}, a subclass of " * is_changed + self._description()

    def __setattr__(self, name: str, value: object) -> None:
        if self._is_finished and not name.startswith("_"):
            is_method = callable(getattr(type(self), name, None))
            remedy = (
                f"Override {name} in a subclass" if is_method else f"Use model.replace({name}=...)"
            )
            raise AttributeError(f"A model cannot be changed. {remedy}.")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"{self._title}\n\n{self.priors!r}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title)}</p>{self.priors._repr_html_()}"
