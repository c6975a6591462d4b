"""Parsing formulas in the style of mgcv. Nothing in one is evaluated."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from codend._arguments import one_of, positive, whole_number
from codend._errors import InputError, located

_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_NUMBER = r"\d+\.?\d*"
_TOKEN = re.compile(rf"""{_NAME}|{_NUMBER}|"[^"]*"|'[^']*'|\S""")
_FUNCTIONS = ("log", "sqrt", "factor", "as.factor", "I")
_LONGEST, _MOST_CROSSED, _MOST_KNOTS = 5000, 4, 100
EXAMPLE = "number ~ factor(year) + s(depth, k=5) + (1 | stratum) + offset(log(distance))"


@dataclass(frozen=True)
class Variable:
    """A column, and what is done to it. `number` is a divisor, or under I() a power.

    `name` is what the formula calls it, if that is not the column's own name.
    """

    column: str
    function: str = ""
    number: float = 1
    name: str = ""

    @property
    def is_factor(self) -> bool:
        """Whether its values are labels."""
        return self.function == "factor"

    @property
    def label(self) -> str:
        """Its name in tables, without the marks that a saved fit or a prior's key cannot hold."""
        name = re.sub(r"[/\[\]]", "_", self.name or self.column)
        if self.function == "I" and self.number != 1:
            return f"{name}^{self.number:g}"
        return f"{self.function}({name})" if self.function in ("log", "sqrt") else name

    def as_factor(self) -> "Variable":
        """Take its column as labels."""
        return replace(self, function="factor", number=1)


@dataclass(frozen=True)
class Term:
    """A product of variables; a smooth of the first, by any second; or a random intercept."""

    kind: str
    variables: tuple[Variable, ...]
    knots: int = 10
    basis: str = "cr"
    period: float | None = None

    @property
    def label(self) -> str:
        """Its name in tables."""
        first, *others = (variable.label for variable in self.variables)
        return ":".join([f"s({first})" if self.kind == "smooth" else first, *others])


@dataclass
class Formula:
    """A parsed formula. The intercept is not among its `terms`."""

    response: Variable | None = None
    terms: list[Term] = field(default_factory=list)
    offsets: list[Variable] = field(default_factory=list)
    has_intercept: bool = True

    @property
    def covariates(self) -> list[Variable]:
        """Every variable on its right side."""
        return list(dict.fromkeys([*(x for t in self.terms for x in t.variables), *self.offsets]))

    def renamed(self, columns: object) -> "Formula":
        """Put the user's column in the place of each name that `columns` maps."""
        if not columns:
            return self
        if not isinstance(columns, Mapping):
            raise InputError('columns must map names to your columns, as in {"depth": "prof_m"}.')
        every = [*([self.response] if self.response else []), *self.covariates]
        names = {
            one_of("key in columns:", key, dict.fromkeys(x.column for x in every)): str(x)
            for key, x in columns.items()
        }
        new = {x: replace(x, column=names.get(x.column, x.column), name=x.column) for x in every}
        terms = [replace(t, variables=tuple(new[x] for x in t.variables)) for t in self.terms]
        response = self.response and new[self.response]
        return Formula(response, terms, [new[x] for x in self.offsets], self.has_intercept)


def parse(text: object) -> Formula:
    """Read a formula, whose response may be left out."""
    if not isinstance(text, str) or text.count("~") < 1 or len(text) > _LONGEST:
        raise InputError(f'formula must be text with a ~, such as "{EXAMPLE}".')
    with located(f"The formula {text!r}"):
        return _Parser(text).formula()


def parse_variable(name: str, text: object) -> Variable:
    """Read a column, or a function of one, such as ``log(distance)``."""
    with located(f"{name} = {text!r}"):
        parser = _Parser(str(text))
        variable = parser.variable()
        parser.expect("")
        return variable


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = _TOKEN.findall(text)

    def accept(self, *tokens: str) -> bool:
        found = [*self.tokens, ""][: len(tokens)] == list(tokens)
        del self.tokens[: len(tokens) * found]
        return found

    def expect(self, token: str) -> None:
        self.take(re.escape(token), repr(token) if token else "a + or the end")

    def take(self, pattern: str, wanted: str) -> str:
        token = self.tokens.pop(0) if self.tokens else ""
        if not re.fullmatch(pattern, token):
            raise InputError(
                f"{wanted} was expected at {repr(token) if token else 'the end'}. Follow "
                f'"{EXAMPLE}", put a name with spaces in `backticks`, and do arithmetic in the '
                "table."
            )
        return token

    def number(self) -> float:
        return positive("A number", float(self.take(_NUMBER, "a number")))

    def name(self) -> str:
        return self.take(_NAME, "a column").strip("`")

    def formula(self) -> Formula:
        found = Formula()
        if not self.accept("~"):
            found.response = self.variable()
            if self.accept(">", "0"):
                if found.response.function:
                    raise InputError("only a plain column can stand before > 0.")
                found.response = Variable(found.response.column, "present")
            self.expect("~")
        while True:
            if self.accept("0") or self.accept("-", "1"):
                found.has_intercept = False
            elif self.accept("offset", "("):
                found.offsets = list(dict.fromkeys([*found.offsets, self.variable()]))
                self.expect(")")
            elif not self.accept("1"):
                found.terms += self.terms()
            if not self.accept("+") and self.tokens[:2] != ["-", "1"]:
                self.expect("")
                return replace(found, terms=list(dict.fromkeys(found.terms)))

    def terms(self) -> list[Term]:
        if self.accept("s", "("):
            return [self.smooth()]
        if self.accept("("):
            self.expect("1")
            self.expect("|")
            groups = tuple(variable.as_factor() for variable in self.product())
            self.expect(")")
            return [Term("random", groups)]
        crossed = [self.product()]
        while len(crossed) < _MOST_CROSSED and self.accept("*"):
            crossed.append(self.product())
        return [
            Term("linear", tuple(dict.fromkeys(itertools.chain(*chosen))))
            for count in range(1, len(crossed) + 1)
            for chosen in itertools.combinations(crossed, count)
        ]

    def product(self) -> list[Variable]:
        variables = [self.variable()]
        while len(variables) < _MOST_CROSSED and self.accept(":"):
            variables.append(self.variable())
        return variables

    def variable(self) -> Variable:
        name = self.name()
        if not self.accept("("):
            return Variable(name)
        function = one_of("function", name, _FUNCTIONS).removeprefix("as.")
        column, operator = self.name(), {"I": "^", "log": "/"}.get(function)
        number = self.number() if operator and self.accept(operator) else 1
        self.expect(")")
        return Variable(column, function, number)

    def smooth(self) -> Term:
        term = Term("smooth", (self.variable(),))
        while self.accept(","):
            key = one_of("argument of s():", self.name(), ("k", "bs", "by", "period"))
            self.expect("=")
            if key == "k":
                term = replace(term, knots=whole_number("k", self.number(), 3, _MOST_KNOTS))
            elif key == "period":
                term = replace(term, period=self.number())
            elif key == "by":
                term = replace(term, variables=(term.variables[0], self.variable().as_factor()))
            else:
                basis = self.take(r"""(["']).*\1""", 'a basis in quotation marks, such as "cc",')
                bases = ("cr", "tp", "cs", "ts", "cc", "re")
                term = replace(term, basis=one_of("bs", basis[1:-1], bases))
        self.expect(")")
        if term.period and term.basis != "cc":
            raise InputError('period is for a cyclic smooth. Add bs="cc".')
        if term.basis == "re":
            if len(term.variables) > 1:
                raise InputError("there are no random slopes. For two factors, write (1 | a:b).")
            return Term("random", tuple(variable.as_factor() for variable in term.variables))
        return term
