"""A whole comparative fishing study: what to do with the catches of each species."""

import html
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._arguments import CheckedCall, is_list, one_of
from codend._errors import CodendError, InputError, listing, warn
from codend.batches.batch import Batch
from codend.calibration.conversion import Conversion
from codend.calibration.recommendations import Calibrated, Study
from codend.calibration.report import study_chapter
from codend.data.cells import as_label
from codend.inference.report.inputs import input_table, software
from codend.inference.report.methods import of_several
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.phrases import Name, listed
from codend.report.prose import Methods
from codend.report.recommendations import NOT_FITTED, TOO_FEW
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = ["stations", "structure", "rho", "lower", "upper", "recommendation", "basis", "check_ok"]


class CalibrationStudy(Reportable, metaclass=CheckedCall):
    """The calibrations of many species, with a recommendation and a table of factors for each.

    Parameters
    ----------
    fits : fit, Batch, dict or list
        A pooled fit; a batch of calibrations or of their comparisons; a dict of each species' fit
        or comparison; or a list of any of these. A comparison gives its weighted conversion.

    Examples
    --------
    >>> CalibrationStudy([pooled, {"sponges": of_weights}]).report("study")  # doctest: +SKIP
    """

    def __init__(self, fits: Any) -> None:
        self._results: dict[tuple[str, ...], Any] = {}
        self._refused: dict[str, str] = {}
        members: dict[str, Calibrated] = {}
        for name, result in self._each("", fits):
            own = {species or name: x for species, x in result._calibrated().items()}
            if "" in own:
                raise InputError('Name the species of each single fit, as in {"cod": fit}.')
            if twice := [x for x in own if x in members]:
                raise InputError(
                    f"fits has {listing(twice)} twice. Keep one, or give each a name of its own, "
                    f'such as "{twice[0]} (weight)".'
                )
            members |= own
            self._results[tuple(own)] = result
        if not members:
            raise InputError("fits holds no calibration.")
        self._study = Study(members)

    def _each(self, name: str, given: Any) -> Iterator[tuple[str, Any]]:
        if hasattr(type(given), "_calibrated"):
            yield name, given
        elif isinstance(given, Batch):
            for group in given._groups:
                try:
                    result = given._result(group)
                except CodendError as error:
                    self._refused[group] = str(error)
                else:
                    yield from self._each(group, result)
        elif isinstance(given, Mapping):
            for key, item in given.items():
                yield from self._each(as_label(key), item)
        elif is_list(given):
            for item in given:
                yield from self._each("", item)
        else:
            raise InputError(
                f"fits has a {type(given).__name__}. Give fits or comparisons of a Calibration."
            )

    def table(self) -> pd.DataFrame:
        """Tabulate each species' data and result.

        Returns
        -------
        pandas.DataFrame
            By `species`: its `stations`, `catch_a` and `catch_b`; the `structure`; `rho` over all
            its fish, with a 95% interval; the `recommendation`, which is "none needed",
            "constant", "by length" or "too few data"; and its `basis`, which is "own", "pooled"
            or "predicted".
        """
        table = self._study.species()
        # One that a batch refused still needs a row, or it would pass for one that needs nothing.
        refused = [x for x in self._refused if x not in table.index]
        marks = {"recommendation": NOT_FITTED, "check_ok": False}
        rows = [marks | {"cautions": self._refused[x]} for x in refused]
        return (
            pd.concat([table, pd.DataFrame(rows, refused)]).rename_axis("species")
            if rows
            else table
        )

    def factors(self) -> pd.DataFrame:
        """Tabulate the factors, for a database.

        Returns
        -------
        pandas.DataFrame
            A row for each `species`, and for each `length` and value of a covariate on which its
            factor depends. Multiply a catch by `from_gear` by `multiplier` to get that by
            `to_gear`, where both are `per` tow or per unit of the columns named there. It is 1
            where none is needed, and blank where none can be given. `multiplier_lower` and
            `multiplier_upper` are its 95% limits, and `lower` and `upper` those of `rho`.
            Beyond a species' lengths, take its first or last row.
        """
        table, species = self._study.tables()["factors"], self.table()
        refused = species.loc[species["recommendation"] == NOT_FITTED]
        return (
            pd.concat([table, refused[["recommendation", "check_ok", "cautions"]]])
            if len(refused)
            else table
        )

    def conversion(self, species: Any) -> Conversion:
        """Give the conversion behind one species' factors, with its uncertainty.

        Unless it is by length or borrowed, that is the constant mean of ρ over its fish.

        Parameters
        ----------
        species : str or int

        Returns
        -------
        Conversion
        """
        members = self._study.members
        own = members[one_of("species", as_label(species), members)]
        if own.recommendation == TOO_FEW:
            warn(f"{species} has too few data, so its conversion is uncertain or borrowed.")
        return own.recommended

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give `table` as `species`, and `factors`.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        return {"species": self.table(), "factors": self.factors()}

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Draw each species' data and curve, on as many pages as it takes.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.calibration.report.study_figures import curves

        return curves(self._study.shown(), Language(language))

    def _in_words(self, say: Language) -> str:
        found = study_chapter.chapter_of(self.table(), self._study.shown(), say)
        cautions = study_chapter.cautions(self._study.species(), say)
        return "\n".join([*found.alerts, *found.summary, *cautions])

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        found = study_chapter.chapter_of(self.table(), self._study.shown(), say)
        found.is_advice = True
        found.cautions += study_chapter.cautions(self._study.species(), say)
        fits = (
            next(iter(x.fits.values())) if hasattr(x, "fits") else x for x in self._results.values()
        )
        found.provenance += [software(say), input_table(say, *(fit.model._data for fit in fits))]
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        named = {say.text(listed(map(Name, own), 3)): x for own, x in self._results.items()}
        found = of_several({name: x._methods(say, {}) for name, x in named.items()}, say)
        found.data = [study_chapter.data(self._study.species(), say)]
        found.methods += [x for x in [study_chapter.rules(say)] if x not in found.methods]
        return found

    def __repr__(self) -> str:
        return self.table()[_SHOWN].to_string(float_format=Language("en").number, na_rep="")

    def _repr_html_(self) -> str:
        say = Language("en")
        words = " ".join(study_chapter.chapter_of(self.table(), self._study.shown(), say).summary)
        table = self.table()[_SHOWN].to_html(float_format=say.number, na_rep="")
        return f"<p>{html.escape(words)}</p>{table}"
