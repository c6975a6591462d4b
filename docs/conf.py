"""The manual as a site that needs no network: `python -m sphinx docs build/manual`."""

import re

from docutils import nodes
from latex2mathml.converter import convert

import codend

project, version = "codend", codend.__version__
html_title, html_theme = f"codend {version}", "furo"
html_show_copyright = html_show_sphinx = html_copy_source = False
html_static_path, html_css_files = ["static"], ["manual.css"]
extensions = ["myst_parser"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
# Browsers draw MathML themselves, where MathJax would be fetched.
html_math_renderer = "mathml"


def _write_math(writer, node, display):
    # The converter keeps the backslash of an underscore in text, and takes \sim for a letter.
    tex = node.astext().replace(r"\_", "_").replace(r"\sim", r"\thicksim")
    writer.body.append(f'<span class="{display}-math">{convert(tex, display=display)}</span>')
    raise nodes.SkipNode


def _with_navigation(app, name, source):
    """Make each list of links on the first page a part of the sidebar. It stays plain Markdown."""
    if name != "index":
        return
    for caption, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.md\)", body, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"


def _with_api_pages(app, name, source):
    if name == "reference/api/README":
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n*\n```\n"


def setup(app):
    """Add the renderer and the navigation."""
    app.add_html_math_renderer(
        "mathml",
        (lambda writer, node: _write_math(writer, node, "inline"), None),
        (lambda writer, node: _write_math(writer, node, "block"), None),
    )
    app.connect("source-read", _with_navigation)
    app.connect("source-read", _with_api_pages)
