"""Writing a report as one HTML page that needs no other file."""

import base64
from importlib.resources import files
from pathlib import Path

import jinja2

from codend.report.document import Document
from codend.report.formulas import mathml
from codend.report.rich import spans_of


def write_page(document: Document, path: Path) -> None:
    """Write the page."""
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    templates.filters |= {"spans": spans_of, "mathml": mathml}
    template = files("codend.report").joinpath("page.html.jinja").read_text(encoding="utf-8")
    path.write_text(templates.from_string(template).render(document=document), encoding="utf-8")
