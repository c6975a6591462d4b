"""The official headings of the two documents, in their order and in both languages."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from codend.data.words import unaccented
from codend.report.language import Language
from codend.report.phrases import Message

# The words that fill a page of Arial 11.
PAGE = 500


@dataclass(frozen=True)
class Section:
    """A heading. A section that is not required is left out while it is empty.

    Attributes
    ----------
    prompt
        What the scientist is asked for, if only they can write it.
    limit
        In words, with those of the sections under it.
    aliases
        Other headings by which a text may name it.
    """

    key: str
    level: int
    headings: Mapping[str, str] = field(hash=False)
    is_required: bool = True
    limit: int | None = None
    prompt: str = ""
    aliases: tuple[str, ...] = ()

    def heading(self, say: Language) -> str:
        """Give it in a language."""
        return say.with_terms(self.headings[say.code])

    @property
    def names(self) -> set[str]:
        """Every heading that names it, as `folded`."""
        return set(map(folded, (*self.headings.values(), *self.aliases)))


def folded(heading: str) -> str:
    """Drop the case, accents and punctuation in which typed headings differ."""
    return " ".join(re.findall(r"[^\W_]+", unaccented(heading)))


def is_appendix(heading: str) -> bool:
    """Whether a heading starts an appendix."""
    return folded(heading).startswith(("appendix", "annexe"))


def lineage(outline: Sequence[Section], section: Section) -> list[Section]:
    """List the sections that hold one, from the outermost, and then that one."""
    found = [section]
    for earlier in reversed(outline[: outline.index(section)]):
        if earlier.level < found[0].level:
            found.insert(0, earlier)
    return found


def _required(
    key: str, level: int, en: str, fr: str, limit: int | None = None, prompt: str = "", *more: str
) -> Section:
    return Section(key, level, {"en": en, "fr": fr}, True, limit, prompt, more)


def _optional(key: str, level: int, en: str, fr: str, limit: int | None = None) -> Section:
    return Section(key, level, {"en": en, "fr": fr}, False, limit)


_ECOSYSTEM = (
    "Ecosystem and Climate Change Considerations",
    "Considérations liées à l’écosystème et aux changements climatiques",
)
FSAR = (
    _required(
        "context",
        1,
        "Context",
        "Contexte",
        150,
        Message("Say who asked for this advice and why, and name the meeting and its date."),
    ),
    _required("science_advice", 1, "SCIENCE ADVICE", "AVIS SCIENTIFIQUE", 500),
    _required("status", 2, "Status", "État du stock"),
    _required("trends", 2, "Trends", "Tendances du stock"),
    _required(
        "ecosystem_points",
        2,
        *_ECOSYSTEM,
        None,
        Message("In a bullet or two, say how the ecosystem and the climate affect this stock."),
    ),
    _required("advice_points", 2, "Stock Advice", "Avis sur le stock"),
    _required("basis", 1, "BASIS FOR ASSESSMENT", "FONDEMENT DE L’ÉVALUATION"),
    _required("details", 2, "Assessment Details", "Détails de l’évaluation"),
    _required(
        "approved",
        3,
        "Year Assessment Approach was Approved",
        "Année d’approbation de l’approche d’évaluation",
        None,
        Message("Give the year, and cite the document that approved the approach."),
    ),
    _required(
        "type",
        3,
        "Assessment Type",
        "Type d’évaluation",
        None,
        Message("Write Full Assessment, or Interim-Year Update."),
    ),
    _optional("recent", 3, "Most Recent Assessment Date", "Date de l’évaluation la plus récente"),
    _optional("approach", 3, "Stock Assessment Approach", "Approche d’évaluation du stock", 100),
    _optional("operating_models", 3, "Operating Models", "Modèles opérationnels"),
    _required(
        "structure",
        2,
        "Stock Structure Assumption",
        "Hypothèse relative à la structure du stock",
        150,
        Message("Say what is taken to be one stock, and on what evidence."),
    ),
    _required("points", 2, "Reference Points", "Points de référence"),
    _optional("objectives", 2, "Management Objectives", "Objectifs de gestion"),
    _required("data", 2, "Data", "Données", 200),
    _required("assessment", 1, "ASSESSMENT", "ÉVALUATION"),
    _required("indicators", 2, "Stock Status and Trends", "État du stock et tendances", PAGE),
    _optional("biomass", 3, "Biomass", "Biomasse"),
    _optional("exploitation", 3, "Exploitation", "Exploitation"),
    _optional("production", 3, "Surplus Production", "Production excédentaire"),
    _optional("recruitment", 3, "Recruitment", "Recrutement"),
    _required("current", 3, "Current Status", "État actuel"),
    _required(
        "history",
        2,
        "History of Landings, TAC and Advice",
        "Historique des débarquements, du TAC et des avis",
        PAGE,
        Message("Outline the history of the fishery, of its management and of earlier advice."),
        *("History", "Historique"),
    ),
    _required(
        "ecosystem",
        2,
        *_ECOSYSTEM,
        300,
        Message(
            "Describe the changes in the environment, prey and predators that bear on the stock, "
            "and say whether the advice allows for them."
        ),
    ),
    _required("advice", 2, "Stock Advice", "Avis sur le stock", None, "", "Projections"),
    _optional("rule", 2, "Harvest Decision Rule", "Règle de décision sur les prises"),
    _optional("exceptional", 2, "Exceptional Circumstances", "Circonstances exceptionnelles"),
    _optional(
        "interim",
        1,
        "PROCEDURE FOR INTERIM-YEAR UPDATES",
        "PROCÉDURE POUR LES MISES À JOUR DES ANNÉES INTERMÉDIAIRES",
    ),
    _optional("bycatch", 1, "BYCATCH", "PRISES ACCESSOIRES"),
    _optional("other", 1, "OTHER MANAGEMENT QUESTIONS", "AUTRES QUESTIONS DE GESTION"),
    _required("uncertainty", 1, "SOURCES OF UNCERTAINTY", "SOURCES D’INCERTITUDE", 500),
    _required(
        "participants",
        1,
        "LIST OF MEETING PARTICIPANTS",
        "LISTE DES PARTICIPANTS DE LA RÉUNION",
        None,
        Message("List each participant's name and affiliation."),
    ),
    _required("references", 1, "SOURCES OF INFORMATION", "SOURCES DE RENSEIGNEMENTS"),
)

RESEARCH = (
    _required(
        "abstract",
        1,
        "ABSTRACT",
        "RÉSUMÉ",
        None,
        Message("State the purpose of the work, and what its results mean."),
    ),
    _required(
        "introduction",
        1,
        "INTRODUCTION",
        "INTRODUCTION",
        None,
        Message("Give the background, earlier work, and the questions that this work answers."),
    ),
    _required("data", 1, "DATA", "DONNÉES"),
    _required("methods", 1, "METHODS", "MÉTHODES"),
    _required("results", 1, "RESULTS", "RÉSULTATS"),
    _required(
        "discussion",
        1,
        "DISCUSSION",
        "DISCUSSION",
        None,
        Message("Interpret the results, weigh their limits, and say what work should follow."),
    ),
    _optional("acknowledgements", 1, "ACKNOWLEDGEMENTS", "REMERCIEMENTS"),
    _required("references", 1, "REFERENCES CITED", "RÉFÉRENCES CITÉES", None, "", "References"),
    _optional("tables", 1, "TABLES", "TABLEAUX"),
    _optional("figures", 1, "FIGURES", "FIGURES"),
    # From the commonest, so that a document which lacks some skips no letter.
    _optional("provenance", 1, "APPENDIX A. PROVENANCE", "ANNEXE A. PROVENANCE"),
    _optional("diagnostics", 1, "APPENDIX B. DIAGNOSTICS", "ANNEXE B. DIAGNOSTICS"),
    _optional("priors", 1, "APPENDIX C. PRIORS", "ANNEXE C. DISTRIBUTIONS A PRIORI"),
)
FITTING = _optional("fitting", 2, "Fitting", "Ajustement")
