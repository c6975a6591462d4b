"""Running a batch: what is saved is kept, each fit is saved as it ends, and failures are noted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from codend._errors import CodendError, InputError, warn
from codend._files import require_writable
from codend.batches import records
from codend.batches.batch import Batch, Entry
from codend.batches.groups import folder_name
from codend.batches.members import Member, compared
from codend.batches.warnings import lacking_zeros
from codend.inference.seeds import digest
from codend.inference.workers import as_finished


def refuse_if_all(members: Mapping[str, Any]) -> None:
    """Raise a fault that every group has, and warn of those that only some have."""
    refused = {group: x for group, x in members.items() if isinstance(x, Exception)}
    if len(refused) == len(members):
        raise InputError(f"no group can be fitted. The first: {next(iter(refused.values()))}")
    for group, error in refused.items():
        warn(f"{group} will not be fitted: {error}")


def run_batch(
    heading: str,
    members: Mapping[str, Member | InputError],
    folder: Path,
    show: Callable[[str], None],
    fresh: bool = False,
    wording: Mapping[str, Any] | None = None,
    waiting: Path | None = None,
) -> Batch:
    """Fit every group that can be, in a folder of its own.

    With `waiting`, new fits go there, and `folder` is only read.
    """
    require_writable(folder)
    roots = [root.absolute() for root in (waiting, folder) if root]
    folders = {group: [root / folder_name(group) for root in roots] for group in members}
    entries, tasks = {}, {}
    lacking = lacking_zeros({n: x.made for n, x in members.items() if isinstance(x, Member)})
    for group, member in members.items():
        entry = entries[group] = Entry(folders[group][-1])
        if isinstance(member, InputError):
            entry.error = str(member)
            continue
        entry.calls = member.calls
        entry.rests_on, entry.lacks_zeros = member.rests_on, group in lacking
        for name, task in member.tasks(folders[group], wording or {}).items():
            with _noting(entry):
                if saved := None if fresh else task.saved():
                    entry.places[name], entry.fitted[name] = saved
                else:
                    entry.fitted[name], tasks[group, name] = {}, task
        _finish(entry, member, folders[group])
    if kept := sum(bool(x) for entry in entries.values() for x in entry.fitted.values()):
        show(f"{kept} of {kept + len(tasks)} fits are saved and unchanged.")
    if tasks:
        show(f"Sampling {len(tasks)} of {kept + len(tasks)} fits.")
    with closing(as_finished({key: task.run for key, task in tasks.items()})) as finished:
        for count, ((group, name), outcome) in enumerate(finished, 1):
            entry, label = entries[group], f"{group}, {name}" if name else group
            if outcome.error is None:
                entry.places[name], entry.fitted[name] = tasks[group, name].write(*outcome.value)
                verdict = "passes its check" if entry.fitted[name]["ok"] else "FAILS its check"
            else:
                entry.error = f"{name}: " * bool(name) + _in_words(outcome.error)
                verdict = f"NOT FITTED. {entry.error}"
            show(f"{count} of {len(tasks)}: {label}: {verdict}")
            outcome.repeat_warnings(f"{label}: ")
            _finish(entry, members[group], folders[group])
    return Batch(heading, entries)


def _finish(entry: Entry, member: Any, folders: Sequence[Path]) -> None:
    """Describe a group, if all its fits are in."""
    if entry.error or not all(entry.fitted.values()):
        return
    with _noting(entry):
        if member.settings is None:
            entry.result, entry.record = member.made, records.described(member.made, member.calls)
        elif not member.rivals:
            entry.record = entry.fitted[""]
        else:
            key = digest([(name, x["file"], x["calls"]) for name, x in entry.fitted.items()])
            place = next((x for x in folders if records.read(x).get("of") == key), folders[0])
            if (record := records.read(place)).get("of") != key:
                record = records.described(compared(entry.places, entry.fitted), {}) | {"of": key}
                records.write(place, record)
            entry.places[""], entry.record = place, record


@contextmanager
def _noting(entry: Entry) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        entry.error = str(error)


def _in_words(error: BaseException) -> str:
    return str(error) if isinstance(error, CodendError) else f"{type(error).__name__}: {error}"
