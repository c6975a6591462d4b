"""What a report holds. Models make these, and the writers know nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Column:
    """A column as it is printed, and by heading the unrounded `values` behind it."""

    heading: str
    texts: Sequence[str]
    values: Mapping[str, Sequence[Any]]
    is_numeric: bool = True


@dataclass(frozen=True)
class Table:
    """A table, whose first `keys` columns name its rows. `name` is that of its files."""

    name: str
    caption: str
    columns: Sequence[Column]
    keys: int = 1

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The printed cells, row by row."""
        return list(zip(*(column.texts for column in self.columns), strict=True))


@dataclass(frozen=True)
class Picture:
    """The place and caption of the figure of that name. It is left out if there is none."""

    name: str
    caption: str


@dataclass(frozen=True)
class Image:
    """A figure that has been drawn, its size in inches, and what it shows in words.

    `names` are those of the user's that its chapter's figures looked up.
    """

    png: bytes
    svg: bytes
    width: float
    height: float
    description: str
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Headline:
    """A result's main quantity: `median`, `lower` and `upper` (95%) by year or length, or one row.

    Without a `label`, its name is that of a parameter.
    """

    name: str
    table: Any
    label: str | None = None
    unit: str = ""
    is_ratio: bool = False
    is_logarithmic: bool = False


class Heading(str):
    """Heads a part of a chapter's results."""


Block: TypeAlias = str | Table | Picture


@dataclass
class Chapter:
    """One result in one language.

    Attributes
    ----------
    alerts
        The reasons not to use it, which stand above everything else.
    cautions
        Each failed diagnostic and other reason for care, which follow the alerts.
    summary
        Its findings, a sentence or two in each.
    is_advice
        Whether its summary goes before those of other chapters.
    """

    title: str
    summary: list[str]
    results: list[Block]
    diagnostics: list[Block] = field(default_factory=list)
    priors: list[Block] = field(default_factory=list)
    provenance: list[Block] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    is_advice: bool = False
    images: dict[str, Image] = field(default_factory=dict)

    @property
    def blocks(self) -> Iterator[Block]:
        """Every block, in order."""
        for section in (self.results, self.diagnostics, self.priors, self.provenance):
            yield from section

    @property
    def tables(self) -> list[Table]:
        """The tables that have rows."""
        return [block for block in self.blocks if isinstance(block, Table) and block.rows]


def pages_of(name: str, items: Any, most: int) -> dict[str, Any]:
    """Share some items among figures that each fit a page: `name`, `name_2` and so on."""
    starts = enumerate(range(0, len(items), most), 1)
    return {f"{name}_{n}" if n > 1 else name: items[at : at + most] for n, at in starts}
