"""Terms that change what a tow catches, but not how many fish there are."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

from codend._errors import InputError, suggestion
from codend.data.labels import in_order, order_of
from codend.regression.blocks import Block, Product
from codend.regression.covariates import Frame
from codend.regression.formula import Formula, Variable, parse


def catchability_terms(text: str | None, standard: str | None) -> Formula:
    """Parse them. With a `standard`, the first column is the vessel, and so a factor."""
    if text is None:
        if standard is not None:
            raise InputError('standard names a vessel, so it needs catchability="its column".')
        return Formula()
    found = parse(f"~ {text}")
    if not found.terms or found.offsets or not found.has_intercept:
        raise InputError('catchability must hold only terms, such as "vessel:depth_band".')
    if standard is not None:
        vessel = found.terms[0].variables[0]
        found.terms = [
            replace(t, variables=tuple(x.as_factor() if x == vessel else x for x in t.variables))
            for t in found.terms
        ]
    return found


def against_standard(
    blocks: Sequence[Block], frame: Frame, vessel: Variable, standard: str
) -> list[Block]:
    """Give each other vessel its own effects, so that all are zero for the standard one."""
    if standard not in (levels := in_order(frame[vessel])):
        raise InputError(
            f"Unknown standard vessel {standard!r} in {vessel.column!r}, the first column of "
            f"catchability. {suggestion(standard, levels)}"
        )
    own = [x.term for x in blocks if vessel in x.term.variables]
    for small, large in permutations(own, 2):
        added = set(large.variables) - set(small.variables)
        if set(small.variables) < set(large.variables) and all(x.is_factor for x in added):
            raise InputError(
                f"With a standard, {large.label} gives each other vessel an effect at every level, "
                f"so it holds {small.label}. Write {large.label} alone, with : and not *."
            )
    found = []
    for block in blocks:
        if vessel in block.term.variables:
            if not isinstance(block, Product):
                raise InputError(f"With a standard, {block.name} must be a factor or a product.")
            factors = [x for x in block.term.variables if x.is_factor]
            is_other = frame[vessel] != standard
            seen = set(zip(*(frame[x][is_other].tolist() for x in factors), strict=True))
            cells = sorted(seen, key=lambda cell: list(map(order_of, cell)))
            block = replace(block, cells=cells, labels=list(map(":".join, cells)))
        found.append(block)
    return found
