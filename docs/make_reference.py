"""Write the API pages and the gallery. Run `python -m docs.make_reference` after a change."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import codend as cd

DOCS = Path(__file__).parent
FOLDER = DOCS / "reference" / "api"
# Each page's title and exports. A module stands for all of its own.
PAGES = {
    "models": ("Any model and its fit", "Model Fit load compare Comparison testing"),
    "assessment": (
        "Assessing a stock",
        "SurplusProduction Projection Retrospective Bridge InterimUpdate Ensemble "
        "IndexAssessment StockModel LifeHistory",
    ),
    "catch-at-age": ("Assessing a stock by age", "CatchAtAge"),
    "procedures": ("Testing management procedures", "ClosedLoop procedures"),
    "calibration": (
        "Calibrating gears",
        "Calibration Conversion OverlapCheck CalibrationStudy simulate_paired_tows",
    ),
    "survey-files": ("Survey files, maps and landings", "SurveyData Strata Landings"),
    "surveys": ("From tows to an index", "Survey Hurdle StratumAR1 Index IndexExtension"),
    "catch-rates": (
        "Catch rates and space",
        "CatchRate Cpue SpatioTemporal Mesh matern_field predation_index rough_exploitation "
        "logbooks",
    ),
    "biology": ("Growth, weight and maturity", "Growth LengthWeight Maturity natural_mortality"),
    "design": (
        "Testing a survey design",
        "AgeStructured OperatingModel SurveyDesign DesignComparison",
    ),
    "priors": ("Priors", "priors"),
    "running": (
        "Files, batches and errors",
        "read_table for_each Batch run_on CodendError InputError CodendWarning",
    ),
}
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def markdown(docstring):
    """Turn a NumPy-style docstring into Markdown."""
    first, *rest = SECTION.split(inspect.cleandoc(docstring or "").replace("``", "`"))
    parts = [first.strip()]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            code = re.sub(r"(?m)^(>>>|\.\.\.) ?|  # doctest.*", "", body.strip())
            parts.append(f"```python\n{code}\n```")
            continue
        entries = [
            re.fullmatch(r"(?s)([^\n]*)(.*)", x).groups()
            for x in re.split(r"\n(?=\S)", body.strip())
        ]
        lines = []
        for head, text in entries:
            name, _, kind = head.partition(" : ")
            label = f"`{name}`" + (f" ({kind})" if kind else "")
            lines.append(f"- {label}{': ' if text.strip() else ''}{' '.join(text.split())}")
        parts.append(f"*{title}*\n\n" + "\n".join(lines))
    return "\n\n".join(parts)


def call(name, item):
    """Write a call with its defaults, and without annotations."""
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return ""
    given = [x for x in inspect.signature(item).parameters.values() if x.name != "self"]
    if any(x.name.startswith("_") for x in given) or "Get one from" in " ".join(
        (item.__doc__ or "").split()
    ):
        return ""
    plain = inspect.Signature([x.replace(annotation=x.empty) for x in given])
    return f"```text\n{textwrap.fill(f'{name}{plain}', 96, subsequent_indent='    ')}\n```\n\n"


def members(kind, label, known=object):
    """Describe the public methods and properties that `known` does not have."""
    for name in sorted(set(dir(kind)) - set(dir(Exception))):
        item = getattr(kind, name)
        is_member = callable(item) or isinstance(item, property | cached_property)
        if name[0] != "_" and is_member and item is not getattr(known, name, None):
            yield f"### {label}.{name}\n\n{call(name, item)}{markdown(inspect.getdoc(item))}"


def entries(name, item):
    """Describe an export, with its methods and those of its fit."""
    if inspect.ismodule(item):
        for own in item.__all__:
            yield from entries(f"{name}.{own}", getattr(item, own))
        return
    yield f"## {name}\n\n{call(name, item)}{markdown(item.__doc__)}"
    if not inspect.isclass(item):
        return
    if issubclass(item, cd.Model) and item is not cd.Model:
        yield from members(item, name, cd.Model)
        # The fit of a StockModel has the methods of a production model's.
        if item is not cd.StockModel:
            yield from members(item._fit_class, f"{name}.fit()", cd.Fit)
    else:
        is_family = issubclass(item, cd.priors.Prior) and item is not cd.priors.Prior
        yield from members(item, name, cd.priors.Prior if is_family else object)


def pages():
    """Give the text of each file."""
    lines = [
        f"| [{title}]({page}.md) | {', '.join(f'`{x}`' for x in names.split())} |"
        for page, (title, names) in PAGES.items()
    ]
    note = "Made from the docstrings by `python -m docs.make_reference`."
    shared = "Each model also has the methods of `Model`, and each fit those of `Fit`."
    index = f"# Python API\n\n{note} {shared}\n\n"
    found = {"README.md": index + "\n".join(["| Task | Names |", "| --- | --- |", *lines, ""])}
    for page, (title, names) in PAGES.items():
        parts = [text for name in names.split() for text in entries(name, getattr(cd, name))]
        found[f"{page}.md"] = "\n\n".join([f"# {title}", *parts]) + "\n"
    return found


def gallery():
    """Give each article's picture and question, in the groups of the first page."""
    parts = ["# Gallery"]
    for group in (DOCS / "index.md").read_text("utf-8").split("\n## ")[1:]:
        articles = re.findall(r"\[(.*)\]\((articles/(.*)\.md)\)", group)
        parts += [f"## {group.splitlines()[0]}"] * bool(articles)
        parts += [f"[![](pictures/{name}.png) {title}]({page})" for title, page, name in articles]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
    (DOCS / "gallery.md").write_text(gallery(), encoding="utf-8", newline="\n")
