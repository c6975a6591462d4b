"""What a header, or a column of names, seems to say, in English or French.

The patterns are of words with no case or accent, joined by single spaces.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_IN_HEADERS = {
    "species": r"species|especes?|spec|spp?|tax(on|a)|sciname|stock|comm"
    r"|(common|latin|english|french|scientific) name"
    r"|nom (commun|latin|francais|anglais|scientifique)",
    "sex": r"f?sexe?|gender",
    "gear": r"gear(desc)?|engins?|equipement|trawl|chalut|fleet|flottille",
    "unit": r"^(\w+ )?(units?|unites?|uom)( (de|of) \w+)?$",
    "tow": r"set(no)?|tow(no)?|station|stn|haul|trait|calee",
    "trip": r"trip|cruise|mission|voyage|croisiere|sortie|vessel|navire|ship|boat|bateau"
    r"|survey|releve",
    "vessel": r"vessel\w*|navires?|boat\w*|bateaux?|ship|vrn|cfv\w*|npb|licen[cs]e\w*|permis",
    "validity": r"(in)?valid\w*|result|resultat|quality|qualite|performance|success\w*"
    r"|experiment\w*|(set|tow) type",
    "time": r"s?date|time|month|mois|day|jour|hour|heure|^start$"
    r"|(start|end) minute|minute de depart",
    "position": r"[se]?lat(itude)?|[se]?long?(itude)?|^[xy]|eastings?|northings?",
    "amount": r"catch\w*|prises?|captures?|weight|poids|wgt|totwgt|totno|number|nombre|count|kg"
    r"|quantite|biomasse?|density|densite|landings|debarquements?",
    "year": r"years?|annees?|yr|an",
    "cohort": r"class|classe|cohorte?|birth|naissance",
    "length": r"(?<!tow )(?<!net )\w*length\w*|longueur|taille|f?len",
    "effort": r"effort\w*|\w*dist\w*|dur|duration|duree|swept\w*|balay\w*|minutes|hours|heures"
    r"|wing\w*|offset|tow ?(time|area|len\w*)|area|nm|hooks?|hamecons?",
    "fraction": r"frac\w*|\w*sampl\w*|echant\w*|rais\w*|ratio|prop\w*",
    "of each gear": r"\w+ [ab]$",
    "anything": r"\w*",
    "overlap": r"overlap\w*|chevauch\w*",
    "error": r"cv|se|sd|stderr|var|variance|erreur|ecart type",
    "limit": r"lower\d*|upper\d*|lwr|upr|lo|hi|[lu]c[li]|[lu]95|ci|inf|sup|inferieure?|superieure?",
    "removal": r"discards?|discarded|rejets?|bycatch|unreported|recreational|total|totale?s|totaux",
    "not an index": r"effort|hooks|hamecons|days|jours|trips|sorties|tac|quota|advice|avis"
    r"|discards?|rejets?|landings|debarquements?|temp|temperature|year|annee",
    "rate": r"per|par|cpue|pue|index|indice|rate|taux",
    "derived": r"scaled|std|z|log|ln|anom\w*|cent(e?red|re)\w*|norm\w*|diff\w*|sq|2|tow|net|day",
    "depth": r"depth|profondeur|prof",
    "temperature": r"temp|temperature",
}
_IN_CELLS = {
    "species": r"cod|morue|haddock|aiglefin|hake|merlu\w*|pollock|goberge|herring|hareng|mackerel"
    r"|maquereau|plaice|plie|flounder|limande|halibut|fletan|turbot|redfish|sebastes?|rockfish"
    r"|capelin|capelan|skate|raie|dogfish|aiguillat|salmon|saumon|trout|truite|tuna|thon|sole"
    r"|swordfish|espadon|lobster|homard|crab|crabe|shrimp|crevette|scallop|petoncle|whiting"
    r"|sablefish|gadus|clupea|scomber|hippogloss\w+|melanogrammus|merluccius|glyptocephalus",
    "sex": r"^(m|f|males?|females?|femelles?)$",
    "gear": r"\w*trawl|chalut|gillnets?|filet|longline|palangre|seine|senne|traps?|casiers?|dredge"
    r"|drague|handline|yankee|campelen|engel",
    "unit": r"^(k?g|k?t|mt|tonnes?|tons?|lbs?|pounds|livres|[mck]?m|nmi?|min|minutes|h|hrs?|hours"
    r"|heures|fathoms|brasses|ft|feet|pieds|km2|nm2|numbers?|nombre)$",
    "total": r"^((grand|sub|sous) ?)?(totale?s?|totaux|sum|somme|all|tous|toutes|both|combined"
    r"|combines?|ensemble)( (general|sexes|strata|strates|gears|fleets|areas|stations|ages))?$",
}
_UNITS = {
    "a distance": r"nmi?|mn|km|milles?( marins)?|miles?|nautical miles",
    "a duration": r"min|minutes|h|hrs?|hours|heures|days|jours",
    "a weight": r"k?g|k?t|tonnes?|lbs?",
    "a length": r"[mc]m",
    "metres": r"m|metres?|meters?",
}
_HEADERS, _CELLS = (
    {name: re.compile(rf"\b(?:{x})\b") for name, x in patterns.items()}
    for patterns in (_IN_HEADERS, _IN_CELLS)
)


def unaccented(text: str) -> str:
    """Give text with no case or accent."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(x for x in letters if not unicodedata.combining(x))


def plain(label: str) -> str:
    """Give a label with no case, accent, space, leading zero or last full stop."""
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"[\s_]+|\.$", "", unaccented(label)))


@lru_cache(maxsize=10_000)
def words(text: str) -> str:
    """Cut a name such as "TowLength_NM" into plain words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return " ".join(re.findall(r"[a-z0-9]+", unaccented(spaced)))


def says(header: str, *meanings: str) -> bool:
    """Whether a header has a word for any of the meanings."""
    return any(_HEADERS[meaning].search(words(header)) for meaning in meanings)


def is_about(header: str, meaning: str) -> bool:
    """Whether a header is of a quantity as it was measured, and not of one made from it."""
    return says(header, meaning) and not says(header, "derived")


def is_plain(header: str, meaning: str) -> bool:
    """Whether a header says no more than a meaning, and perhaps that it holds codes."""
    rest = _HEADERS[meaning].sub("", words(header)).split()
    is_unit = meaning == "unit" and " " in words(header).removesuffix(" code")
    return not is_unit and set(rest) <= {"code", "cd", "id", "no", "type", "name", "nom", "de", "d"}


def among(labels: Iterable[str], meaning: str) -> list[str]:
    """List the labels that name a species, a sex, a gear, a unit or a total."""
    return [label for label in labels if _CELLS[meaning].search(words(label))]


def unit_of(header: str) -> str:
    """Say what the unit at the end of a header measures, if it has one that is known."""
    if "/" in header or says(header, "rate"):
        return ""
    return next((kind for kind, x in _UNITS.items() if re.search(f" ({x})$", words(header))), "")
