"""What a comparative fishing study can recommend, as its table and a sentence say it."""

from codend.report.phrases import Message

NONE_NEEDED, CONSTANT, BY_LENGTH = "none needed", "constant", "by length"
TOO_FEW, NOT_FITTED = "too few data", "not fitted"
RECOMMENDATIONS = {
    BY_LENGTH: Message("convert by length"),
    CONSTANT: Message("convert by a constant"),
    NONE_NEEDED: Message("no conversion needed"),
    TOO_FEW: Message("too few data"),
    NOT_FITTED: Message("not fitted"),
}
