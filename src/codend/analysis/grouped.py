"""Steps that are done once for each group: those with `for_each`, and those that use one."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from codend._errors import CodendError, InputError, listing
from codend.analysis.references import named_steps, resolved, tables_in, with_tables
from codend.analysis.step import Results, Step
from codend.batches import groups
from codend.batches.batch import Batch
from codend.batches.members import Member
from codend.batches.running import refuse_if_all
from codend.batches.warnings import about, warn_of_absences, warn_of_whole_table
from codend.calibration.conversion import links_of
from codend.calibration.pooled_fit import PooledFit
from codend.data.table import Table


@dataclass(frozen=True)
class GroupedStep:
    """A step for each group, or the reason that there is none.

    Attributes
    ----------
    by
        The value of `for_each` that cut its own tables, if any did.
    cut
        The keys of those tables.
    dry_run
        Gives what later steps are tried on.
    """

    name: str
    kind: str
    heading: str
    by: Any
    cut: frozenset[str]
    steps: Mapping[str, Step | InputError]
    dry_run: Callable[[str], Any]
    uses: list[str] = field(default_factory=list)

    def _result(self, group: str) -> Any:
        _step_of(self, group)
        return self.dry_run(group)

    def members(self, results: Results, failed: Collection[str]) -> dict[str, Member | InputError]:
        """Make each group's model from the results of the earlier steps, of which some `failed`."""
        members: dict[str, Member | InputError] = {}
        for group, step in self.steps.items():
            try:
                if isinstance(step, InputError):
                    raise step
                members[group] = _member(step, _OfGroup(results, group, self.steps), failed)
            except CodendError as error:
                members[group] = InputError(str(error))
        return members


def _member(step: Step, own: "_OfGroup", failed: Collection[str]) -> Member:
    results, group = own.results, own.group
    with about(group):
        made = step.made(own)
    upstream = {name: results[name] for name in step.uses if name in failed}
    return Member(
        made,
        resolved(dict(step.calls), own),
        step.settings and replace(step.settings, seed=groups.seed_of(step.settings.seed, group)),
        step.is_seeded,
        step.rivals(made),
        (step.compare or {}).get("refit", True),
        tuple(
            n for n, x in upstream.items() if not isinstance(x, Batch) or own.name_in(x) in x.failed
        ),
    )


@dataclass(frozen=True, eq=False)
class _OfGroup(Mapping[str, Any]):
    """The results of earlier steps, with one group's in the place of each batch and pool."""

    results: Mapping[str, Any]
    group: str
    siblings: Collection[str]

    def name_in(self, earlier: Batch | GroupedStep) -> str:
        names = earlier.steps if isinstance(earlier, GroupedStep) else earlier._groups
        return groups.spelt_as_in(names, self.group, self.siblings)

    def __getitem__(self, name: str) -> Any:
        found = self.results[name]
        if groups.has_groups(found):
            return found._for_group(self.group, self.siblings)
        if isinstance(found, PooledFit):
            (pool,) = links_of(found.conversion())
            own = {x: groups.spelt_as_in(pool.members, x, self.siblings) for x in self.siblings}
            # Groups that are not species, such as regions, may choose one with where.
            if set(own.values()) & set(pool.members):
                return found.conversion({pool.pool: own[self.group]})
        is_grouped = isinstance(found, Batch | GroupedStep)
        return found._result(self.name_in(found)) if is_grouped else found

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)


def as_wholes(dry_runs: Results) -> Results:
    """Put one group's dry run in the place of each batch, for a step that takes batches whole."""

    def sample(step: GroupedStep) -> dict[str, Any]:
        ready = [name for name, own in step.steps.items() if isinstance(own, Step)]
        return dict.fromkeys(ready, step.dry_run(ready[0]))

    return {name: sample(x) if isinstance(x, GroupedStep) else x for name, x in dry_runs.items()}


def _step_of(grouped: GroupedStep, group: str) -> Step:
    step = grouped.steps.get(group)
    if step is None:
        raise InputError(
            f"[{grouped.name}] has no {group!r}, but only {listing(grouped.steps)}. "
            "Spell the groups alike, or write this step in full."
        )
    if isinstance(step, InputError):
        raise InputError(f"it was refused in [{grouped.name}].")
    return step


def grouped_step(
    name: str,
    kind: str,
    keys: dict[str, Any],
    like: Step | GroupedStep | None,
    dry_runs: Results,
    read: Callable[[dict[str, Any], Step | None, Results], Step],
    try_out: Callable[[Step, Results], Any],
) -> GroupedStep | None:
    """Read a step for each group, or give None if it has no groups."""
    by = groups.checked_by(keys.pop("for_each")) if "for_each" in keys else None
    sources = [x for n in named_steps(keys) if isinstance(x := dry_runs[n], GroupedStep)]
    if isinstance(like, GroupedStep):
        if by not in (None, like.by):
            raise InputError(f"it is like [{like.name}], so it must have the same for_each.")
        sources, whole = [like, *sources], keys
    else:
        whole = {**(like.keys if like else {}), **keys}
    if not by and not sources:
        return None
    if by and (files := [x for n in named_steps(whole) if groups.has_groups(x := dry_runs[n])]):
        parts = groups.of_source(by, files[0], tables_in(whole))
        for own_tables in (x for x in parts.values() if isinstance(x, dict)):
            del own_tables[""]
    else:
        by, parts = _parts(by, tables_in(whole), like, sources)
    steps: dict[str, Any] = {}
    is_tried, cut = False, like.cut if isinstance(like, GroupedStep) else frozenset[str]()
    for group, tables in parts.items():
        own = _OfGroup(dry_runs, group, parts)
        try:
            if isinstance(tables, InputError):
                raise tables
            model = _step_of(like, own.name_in(like)) if isinstance(like, GroupedStep) else like
            with about(group):
                steps[group] = read(keys | with_tables(whole, tables), model, own)
            cut |= set(tables)
            # Once finds a fault in the file. Every group would take minutes in a large batch.
            if not is_tried:
                try_out(steps[group], own)
                is_tried = True
        except InputError as error:
            steps[group] = error
    refuse_if_all(steps)
    if cut:
        warn_of_absences({n: x.model for n, x in steps.items() if not isinstance(x, InputError)})
    return GroupedStep(
        name,
        kind,
        groups.heading(by) if by else sources[0].heading,
        by,
        cut,
        steps,
        lambda group: try_out(steps[group], _OfGroup(dry_runs, group, parts)),
        next(step.uses for step in steps.values() if not isinstance(step, InputError)),
    )


def _parts(
    by: Any, tables: Mapping[str, Table], like: Any, sources: Sequence[GroupedStep]
) -> tuple[Any, dict[str, Any]]:
    """Give what cuts a step's tables, and each group's part of them or why it has none."""
    if isinstance(like, GroupedStep) and like.by:
        column = groups.first_column(like.by)
        for key in like.cut & set(tables):
            tables[key].require(column, f" [{like.name}] finds its groups there.")
        if any(table.matches(column) for table in tables.values()):
            return like.by, groups.split(like.by, tables)
        return like.by, {name: {} for name in like.steps}
    if by:
        return by, groups.split(by, tables)
    names = groups.united([source.steps for source in sources])
    for column in (x.heading for x in sources if x.heading != groups.heading(None)):
        if holding := [table.source for table in tables.values() if table.matches(column)]:
            own = groups.split(column, tables)
            lacking = f"{listing(holding)} has no row for it in {column!r}. Add its rows."
            return column, {
                name: own.get(groups.spelt_as_in(own, name, names), InputError(lacking))
                for name in names
            }
    for table in tables.values():
        warn_of_whole_table(table, sources[0].heading, names)
    return None, {name: {} for name in names}
