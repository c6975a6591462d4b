"""The compiled binomial and beta-binomial likelihood as a PyTensor operation."""

import hashlib
from pathlib import Path
from typing import Any

from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from codend.terms import binomial
from codend.terms.binomial import total_and_slopes
from codend.terms.loop_op import LoopOp


class GroupedBinomial(LoopOp):
    """`binomial.total_and_slopes`, of which only the total can be differentiated."""

    loop, differentiated = total_and_slopes, 3


@register_funcify_and_cache_key(GroupedBinomial)
def _in_numba(op: GroupedBinomial, node: Any, **options: Any) -> tuple[Any, str]:
    @numba_njit
    def grouped_binomial(*inputs: Any) -> Any:
        return total_and_slopes(*inputs)

    # PyTensor's cache holds a copy of the loops, so it must not outlive a change to them.
    source = Path(binomial.__file__).read_bytes() + Path(__file__).read_bytes()
    return grouped_binomial, hashlib.sha256(source).hexdigest()
