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
    "weight_a": ("poids a",),
    "weight_b": ("poids b",),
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
# Tried only where no name above is found, so that they never take a role from another column.
_LOOSE_NAMES = {
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
    "estimate": ("est", "index", "indice", "value", "valeur"),
    "lower": ("lwr", "lo", "lcl", "lci", "l95", "lower95", "lower ci", "ci lower", "inf"),
    "upper": ("upr", "hi", "ucl", "uci", "u95", "upper95", "upper ci", "ci upper", "sup"),
    "weight": ("poids",),
    "depth": ("profondeur",),
}
_LOOSE_NAMES["lower"] += ("limite inférieure", "borne inférieure")
_LOOSE_NAMES["upper"] += ("limite supérieure", "borne supérieure")
# Canada's open data have a header in both languages.
_BILINGUAL = re.compile(r"__| / | \| ")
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


def loose_matches(name: str, columns: Iterable[str]) -> list[str]:
    """List the columns that could be `name` by a short form, or by one half of their header."""
    forms = (name, *_LOOSE_NAMES.get(name, ()))
    return [x for x in columns if any(matches(form, _BILINGUAL.split(x)) for form in forms)]


def warn_of_units(*headers: str) -> None:
    """Warn if headers of one quantity state different units."""
    units = {folded(found[0]): name for name in headers if (found := _UNIT.search(name))}
    if len(units) > 1:
        warn(f"The units of {listing(map(repr, units.values()))} differ. Nothing is converted.")
