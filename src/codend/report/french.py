"""What French does where one of our words meets one of the user's."""

import re

_ELIDED = re.compile(r"(?<![\w’'-])(de|que|le|la|jusque|lorsque) $", re.IGNORECASE)
# A lone letter is a label. Most words of the field that start with h aspirate it, as hareng does.
_VOWEL_SOUND = re.compile(
    r"(?!onz|oui\b)[aeiouàâäéèêëîïôöùûüœæ][\w’']|h(?:iver|u[îi]tre|abitat|eure|olothurie|yp)",
    re.IGNORECASE,
)
_PREPOSITION = re.compile(r"(?<![\w’'-])(de|à) $")
_CONTRACTED = {("de", "le"): "du", ("de", "les"): "des", ("à", "le"): "au", ("à", "les"): "aux"}


def joined(before: str, value: str) -> str:
    """Put a value after our words, with any elision or contraction: d’Automne, du relevé."""
    if (word := _ELIDED.search(before)) and _VOWEL_SOUND.match(value):
        return f"{before[: word.end(1) - 1]}’{value}"
    article, _, rest = value.partition(" ")
    if (word := _PREPOSITION.search(before)) and (word[1], article) in _CONTRACTED and rest:
        return f"{before[: word.start()]}{_CONTRACTED[word[1], article]} {rest}"
    return before + value
