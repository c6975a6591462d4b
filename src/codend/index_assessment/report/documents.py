"""An assessment from an index, in the two CSAS documents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from codend.advice.report import advisory, sources_chapter
from codend.advice.report.methods import status
from codend.index_assessment.report import chapter, methods
from codend.report.language import Language
from codend.report.prose import Advisory, Methods, Part, Prompt, paragraph, point


@dataclass(frozen=True, eq=False)
class Documents:
    """Its tables with 95% intervals, the words of any `rule`, and those that set its points."""

    tables: Mapping[str, pd.DataFrame]
    rule: Sequence[str]
    definitions: Mapping[str, str]
    is_smoothed: bool
    window: int
    unit: str
    say: Language

    def standing(self) -> advisory.Standing:
        """Give what the advisory report of any stock needs."""
        tables, say = self.tables, self.say
        catches = tables.get("catch_history")
        mean = say("The {window}-year mean of the index", window=self.window)
        return advisory.Standing(
            tables["status"],
            tables["reference_points"],
            tables["trends"],
            None if catches is None else tables["yearly"].loc["exploitation"],
            catches,
            self.unit,
            "",
            mean if self.window > 1 else say("The index"),
            say("The relative exploitation rate"),
            self.definitions,
            trending=say("The index"),
        )

    def _data(self) -> list[Part]:
        catches = self.tables.get("catch_history")
        catch = None if catches is None else catches["catch"]
        return list(methods.data(self.tables["index"], catch, self.say))

    def advisory(self, name: str, others: advisory.Others) -> Advisory:
        """Write the sections of an advisory report."""
        say = self.say.knowing(labels=chapter.LABELS)
        category = say("Broad category: index-based.")
        asked = Prompt(
            say("Give the advice. No catch rule was asked for, and nothing is projected.")
        )
        more: dict[str, Sequence[Part]] = {
            "approach": [paragraph(category, *chapter.method(self.is_smoothed, self.window, say))],
            "data": self._data(),
            "advice_points": [asked],
            "advice": [asked],
            "uncertainty": [
                methods.uncertainty(self.is_smoothed, say),
                *sources_chapter.parts(self.tables.get("sources"), say),
            ],
        }
        if self.rule:
            advice = chapter.advice(self.rule, self.tables["catch_advice"].iloc[0], say)
            lead = say("With no model of the population, the advice comes from a rule.")
            more |= {"advice_points": [point(advice)], "advice": [paragraph(lead, advice)]}
        return advisory.advisory(self.standing(), more, name, others, say)

    def methods(self) -> Methods:
        """Describe the data and the methods."""
        say = self.say
        return Methods(
            self._data(),
            [
                paragraph(*chapter.method(self.is_smoothed, self.window, say)),
                *(methods.walk(say) if self.is_smoothed else ()),
                *status(list(self.definitions.values()), "catch_history" in self.tables, say),
                *[paragraph(*map(say.text, self.rule))] * bool(self.rule),
            ],
        )
