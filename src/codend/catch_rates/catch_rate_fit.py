"""The fit of a catchability model."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from codend._arguments import flag, is_list, one_of
from codend._errors import InputError, warn
from codend.calibration.conversion import Conversion, fitted_conversion
from codend.calibration.links import Curve
from codend.data.labels import in_order
from codend.data.reading import TableSource, read_table
from codend.inference.fit import Calls
from codend.inference.seeds import random_stream
from codend.inference.summaries import summarised, thinned
from codend.regression.blocks import Groups, period_of
from codend.regression.design import offset_of
from codend.regression.fit import RegressionFit
from codend.regression.formula import Variable
from codend.regression.report import methods
from codend.regression.row_fit import FAMILY_NAMES
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Part

_ROWS_AT_ONCE, _DRAWS, _ROWS_AVERAGED = 2000, 2000, 500


class CatchRateFit(RegressionFit):
    """The fit of a `CatchRate` model."""

    def predict(
        self,
        table: "TableSource | None" = None,
        interval: float = 0.95,
        *,
        scale: str = "response",
        new_levels: bool = False,
        without: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Predict the mean of the response, with the offset applied.

        Parameters
        ----------
        table : path or pandas.DataFrame, optional
            The covariates and the offset's column. By default, the rows that were fitted.
        interval : float
            The mass of the equal-tailed interval of the mean.
        scale : {"response", "link"}
            A response written as ``log(catch)`` stays on the log scale. A hurdle has no one link.
        new_levels : bool
            Whether a random effect may have new levels, whose effects are then drawn.
        without : list of str
            Terms to leave out, such as a random effect. Their columns are not needed.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper` for each row.
        """
        design, draws = self._design, self._posterior
        if one_of("scale", scale, ("response", "link")) == "link" and len(design.parts) > 1:
            raise InputError('A hurdle has two links. Use scale="response", or effect().')
        rows = design.table if table is None else read_table(table)
        omitted = [design.term(name) for name in (without if is_list(without) else [without])]
        frame = design.new_frame(rows, omitted, flag("new_levels", new_levels))
        tables, labels = [], rows.rows
        for start in range(0, len(rows.cells), _ROWS_AT_ONCE):
            index = labels[(piece := slice(start, start + _ROWS_AT_ONCE))]
            own, etas = {variable: values[piece] for variable, values in frame.items()}, []
            for part in design.parts:
                etas.append(part.effects(draws, own, len(index), omitted))
                for block in part.blocks:
                    if isinstance(block, Groups) and block.term not in omitted:
                        for at in np.flatnonzero(block.positions(own) < 0):
                            # By its label, so that a new level has one effect in every row.
                            keys = (str(own[x][at]) for x in block.term.variables)
                            level = [part.prefix, block.name, *keys]
                            random = random_stream(self._provenance.settings.seed, repr(level))
                            etas[-1][:, at] += random.normal(0, part.sd(draws, block)[:, 0])
            etas[-1] += offset_of(design.formula, own, len(index))
            values = etas[0] if scale == "link" else design.joined(draws, etas).centre
            tables.append(summarised(values, index, interval))
        return pd.concat(tables)

    def conversion(self) -> Conversion:
        """Give the catch by day over that by night, as the `day_night` of a `Survey` takes it.

        It is the ratio of the tows' mean expected catch, were all made at each time. The formula
        needs a cyclic smooth of the hour, or a factor of day and night.

        Returns
        -------
        Conversion
            Between the gears "day" and "night".
        """
        design, draws = self._design, thinned(self._posterior, _DRAWS)
        response, link = design.formula.response, design.parts[-1].family.link_name
        is_logged = link == "identity" and response is not None and response.function == "log"
        if link != "log" and not is_logged:
            raise InputError("A conversion needs a model of the catch, or of its log.")
        if self._model._options["drop_zeros"]:
            warn(
                "Empty tows were dropped, so this is the ratio of the catches that held fish, and "
                "not that of a survey's mean. For day_night, fit a family that allows zeros, such "
                'as "hurdle_gamma" or "tweedie".'
            )
        variable, times = self._day_and_night()
        chosen = np.linspace(0, design.y.size - 1, min(design.y.size, _ROWS_AVERAGED)).astype(int)
        frame = {x: values[chosen] for x, values in design.frame.items()}

        def mean_catch(time: object) -> np.ndarray:
            changed = frame | {variable: np.full(chosen.size, time)}
            etas = [part.effects(draws, changed, chosen.size) for part in design.parts]
            catches = np.exp(etas[0]) if is_logged else design.joined(draws, etas).centre
            return catches.mean(axis=1)

        by_day, by_night = (np.mean([mean_catch(time) for time in own], axis=0) for own in times)
        curve = Curve.constant(np.log(by_day / by_night))
        return fitted_conversion(("day", "night"), [curve], self._has_failed)

    def _day_and_night(self) -> tuple[Variable, Sequence[Sequence[object]]]:
        design, found = self._design, {}
        dawn, dusk = self._model._options["day"]
        shares = (np.arange(12) + 0.5) / 12
        for term in design.formula.terms:
            if period_of(term) == 24:
                hours = design.frame[term.variables[0]] % 24
                if not 0.05 < np.mean((hours >= dawn) & (hours < dusk)) < 0.95:
                    raise InputError(
                        "A conversion needs tows by day and by night, with hours to 24."
                    )
                spans = ((dawn, dusk - dawn), (dusk, 24 - dusk + dawn))
                found[term.variables[0]] = [list(start + span * shares) for start, span in spans]
            for variable in (x for x in term.variables if x.is_factor):
                levels = sorted(in_order(design.frame[variable]), key=str.casefold)
                if [x.casefold() for x in levels] in (["day", "night"], ["jour", "nuit"]):
                    found[variable] = [levels[:1], levels[1:]]
        if len(found) != 1:
            raise InputError(
                'A conversion needs one of these in the formula, and not both: s(hour, bs="cc"), '
                "or a factor whose levels are day and night."
            )
        return next(iter(found.items()))

    def _own_chapter(self, say: Language, calls: Calls) -> Chapter:
        chosen = self._model._options
        offset = f" + offset({chosen['offset']})" if chosen["offset"] else ""
        summary = [
            say(
                "The family is {family}, and the formula is {formula}.",
                family=FAMILY_NAMES[chosen["family"]],
                formula=chosen["formula"] + offset,
            ),
            self._fit_in_words(say),
        ]
        try:
            rho = self.conversion().table().iloc[0]
        except InputError:
            pass  # Not every formula has a time of day.
        else:
            ratio = say.estimate(*rho[["median", "lower", "upper"]])
            summary.append(say("The catch by day is {ratio} times that by night.", ratio=ratio))
        return Chapter(
            say("Catch rates"), summary, self._effect_blocks(say), self._residual_blocks(say)
        )

    def _of_model(self, say: Language) -> Iterable[Part]:
        formula, family = self._design.formula, self._model._options["family"]
        return [*methods.response(family, formula, say), *methods.predictor(formula, {}, say)]
