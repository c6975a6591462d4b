"""Matching our names for columns with the user's."""

import re
import unicodedata
from collections.abc import Iterable

from codend._errors import listing, warn

_OTHER_NAMES = {
    "year": ("année", "années", "an", "yr"),
    "catch": (
        "débarquements",
        "débarquement",
        "prises",
        "prise",
        "captures",
        "capture",
        "landings",
    ),
    "stratum": ("strate",),
    "length": ("longueur",),
    "area": ("superficie",),
    "gear": ("engin",),
    "survey": ("relevé",),
    "tows": ("traits",),
    "count": ("nombre",),
    "count_a": ("nombre a",),
    "count_b": ("nombre b",),
    "period": ("période",),
    "month": ("mois",),
    "day": ("jour",),
    "week": ("semaine",),
    "boat": ("bateau",),
    "season": ("saison",),
    "sex": ("sexe",),
    "estimate": ("estimation",),
    "series": ("série",),
    "value": ("valeur", "index", "indice", "estimate"),
    "log_se": ("se log",),
}
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")


def folded(name: str) -> str:
    """Reduce a name to its letters and digits, with no case or accent."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())
    return letters or name


def matches(name: str, columns: Iterable[str]) -> list[str]:
    """List the columns that could be `name`, but for case, accents, spaces, a unit or language."""
    own, others = folded(name), {folded(other) for other in _OTHER_NAMES.get(name, ())}
    return [
        column
        for column in columns
        if {folded(column), folded(_UNIT.sub("", column))} & {own, *others}
    ]


def warn_of_units(*headers: str) -> None:
    """Warn if headers of one quantity state different units."""
    units = {folded(found[0]): name for name in headers if (found := _UNIT.search(name))}
    if len(units) > 1:
        warn(f"The units of {listing(map(repr, units.values()))} differ. Nothing is converted.")
