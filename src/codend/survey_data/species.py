"""Finding a species by its code, or by its name in any language."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from codend._arguments import is_number
from codend._errors import InputError, listing, suggestion
from codend.data.cells import as_label, each
from codend.data.labels import in_order, plain_code
from codend.data.table import Table
from codend.report.language import Language, capitalised
from codend.report.outlines import folded
from codend.survey_data.layout import NAMES
from codend.survey_data.sets import codes


class Species:
    """The species that were caught, with any names that the tables give them."""

    def __init__(
        self, caught: Sequence[str], tables: Sequence[tuple[Table, Mapping[str, Any]]]
    ) -> None:
        self.names = pd.DataFrame(index=pd.Index(in_order(caught), name="species"))
        for table, names in tables:
            roles = [role for role in NAMES if role in names]
            own = pd.DataFrame({x: each(table.cells[names[x]], as_label) for x in roles})
            if roles:
                first = own.mask(own == "").groupby(codes(table, names["species"])).first()
                self.names = self.names.combine_first(first).reindex(self.names.index)
        self.names = self.names[[x for x in NAMES if x in self.names]]

    def code_of(self, given: object) -> str:
        """Find one. The order of a name's words does not matter, as in COD(ATLANTIC)."""
        if not (isinstance(given, str) or is_number(given)):
            raise InputError(f"species must be a code or a name, not {given!r}.")
        typed = plain_code(as_label(given))
        if typed in self.names.index:
            return typed
        every = pd.concat(
            [self.names[x].dropna() for x in self.names] or [pd.Series([], dtype=object)]
        )
        words, wanted = every.map(lambda x: set(folded(x).split())), set(folded(typed).split())
        coded = [code for code in self.names.index if folded(code) == folded(typed)]
        if len(found := coded or list(dict.fromkeys(words.index[words == wanted]))) == 1:
            return found[0]
        if near := found or list(
            dict.fromkeys(words.index[words.map(wanted.issubset).astype(bool)])
        ):
            choices = listing(f"{code} ({self.name(code)})" for code in near)
            raise InputError(
                f"The species {given!r} could be: {choices}. Give its code or its whole name."
            )
        hint = "For names, give SurveyData a table of species." if every.empty else ""
        choices = suggestion(
            typed, every if len(every) and not typed.isdecimal() else self.names.index
        )
        raise InputError(f"No set that is kept has the species {given!r}. {choices} {hint}".strip())

    def knows(self, given: str) -> bool:
        """Whether it is the code or the whole name of one."""
        try:
            return bool(self.code_of(given))
        except InputError:
            return False

    def name(self, code: str, language: str = "en") -> str:
        """Give its name in a language, or else its Latin name or its code."""
        roles = ["french_name", "latin_name"] if language == "fr" else ["name", "latin_name"]
        for name in self.names.loc[code].reindex([*roles, *NAMES]).dropna():
            return capitalised(name.lower()) if name.isupper() else name
        return code

    def spoken(self, code: str, say: Language) -> str:
        """Name it for a reader, in the user's words if they gave any for its code."""
        if (own := say.name(code)) != code:
            return own
        name = self.name(code, say)
        return name if name != code or not code.isdecimal() else say("Species {code}", code=code)
