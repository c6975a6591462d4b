"""Tables in Markdown and LaTeX, with every character of a name kept as text."""

import re
from collections.abc import Callable, Iterable

from codend.report.content import Table
from codend.report.rich import spans_of
from codend.report.widths import fitted

_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&$~^@#]")
_LATEX = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        **{mark: f"{{{mark}}}" for mark in "[]*-"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\N{NO-BREAK SPACE}": "~",
        "\N{NARROW NO-BREAK SPACE}": r"\,",
        "≥": r"$\geq$",
        "∞": r"$\infty$",
        "×": r"$\times$",
        "ρ": r"$\rho$",
        "φ": r"$\varphi$",
        "α": r"$\alpha$",
        "β": r"$\beta$",
    }
)


def _set(text: str, escape: Callable[[str], str], subscript: str) -> str:
    """Write text on one line."""
    spans = spans_of(" ".join(text.splitlines()))
    return "".join(subscript.format(x.text) if x.script else escape(x.text) for x in spans)


def markdown(table: Table) -> str:
    """Write a caption and a pipe table."""

    def escaped(text: str) -> str:
        return _set(text, lambda x: _MARKDOWN.sub(r"\\\g<0>", x), "<sub>{}</sub>")

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = [
        f"*{escaped(table.caption)}*",
        "",
        line(escaped(column.heading) for column in table.columns),
        line("---:" if column.is_numeric else "---" for column in table.columns),
        *(line(map(escaped, row)) for row in table.rows),
    ]
    return "\n".join(lines) + "\n"


def latex(table: Table) -> str:
    """Write a longtable, or several if it is too wide. It needs array, booktabs and longtable."""

    def escaped(text: str) -> str:
        return _set(text, lambda x: x.translate(_LATEX), r"\textsubscript{{{}}}")

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = [r"% \usepackage{array,booktabs,longtable}"]
    for at, (part, widths) in enumerate(fitted(table)):
        layout = "".join(
            rf">{{\ragged{'left' if column.is_numeric else 'right'}\arraybackslash}}"
            rf"p{{{width - 0.17:.2f}in}}"
            for column, width in zip(part.columns, widths, strict=True)
        )
        head = [r"\toprule", line(column.heading for column in part.columns), r"\midrule"]
        lines += [
            *([r"\addtocounter{table}{-1}"] if at else []),
            rf"\begin{{longtable}}{{{layout}}}",
            *([] if at else [rf"\caption{{{escaped(table.caption)}}} \\"]),
            *head,
            r"\endfirsthead",
            *head,
            r"\endhead",
            *map(line, part.rows),
            r"\bottomrule",
            r"\end{longtable}",
        ]
    return "\n".join(lines) + "\n"
