"""Parsing an R file with rdata, and making up for what that library misreads or does not know."""

from typing import Any

import pandas as pd
from rdata import parser
from rdata.parser import RObject, RObjectInfo, RObjectType

# R's codes for kinds of object, from serialize.c.
_RAW, _BASE_NAMESPACE, _UNBOUND_VALUE = 24, 250, 252
_OF_BYTE_CODE = {2, 6, 21, 239, 240, 243, 244}
_HAS_ATTRIBUTES = 1 << 9


def parsed(content: bytes) -> Any:
    """Give the tree of objects in an unpacked file."""
    compact = {
        **parser.DEFAULT_ALTREP_MAP,
        b"deferred_string": _numbers_as_text,
        b"wrap_list": parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    start = len(b"RDX3\n") if content.startswith(b"RD") else 0
    try:
        extension = ".rda" if start else ".rds"
        return parser.parse_data(content, extension=extension, altrep_constructor_dict=compact)
    except (ValueError, NotImplementedError):
        if not content.startswith(b"X\n", start):
            raise
    return _leniently(memoryview(content)[start + 2 :], compact)


def _info(kind: Any) -> Any:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _numbers_as_text(state: Any) -> tuple[Any, list[Any]]:
    """Expand the result of as.character(), which R saves as numbers. rdata loses their NA."""
    texts = [None if pd.isna(x) else f"{x:.15g}".encode() for x in state.value[0].value.tolist()]
    return _info(RObjectType.STR), [RObject(_info(RObjectType.CHAR), x, None) for x in texts]


def _leniently(content: memoryview, compact: dict[bytes, Any]) -> Any:
    """Step over raw bytes, and the marks that fitted models and closures hold.

    This rests on a class inside rdata, so it is tried only on a file that would else be refused.
    """
    from rdata.parser._xdr import ParserXDR

    class Lenient(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            if info_int not in _OF_BYTE_CODE:
                place, flags = self.file.tell(), self.parse_int()
                if (kind := flags & 255) == _RAW:
                    self.parse_string(self.parse_int())
                    if flags & _HAS_ATTRIBUTES:
                        self.parse_R_object(reference_list, bytecode_rep_list)
                if kind in (_RAW, _BASE_NAMESPACE, _UNBOUND_VALUE):
                    return RObject(_info(RObjectType.ANY), None, None)
                self.file.seek(place)
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    lenient = Lenient(content, expand_altrep=True, altrep_constructor_dict=compact)
    tree = lenient.parse_all()
    lenient.check_complete()
    return tree
