"""Whether a calibration and a survey count the effort of two gears alike."""

import math
from collections.abc import Mapping

from codend.calibration.tows import Gears

# Beyond what the usual tows of two gears would differ by chance.
_MOST_GAP = 1.15


def unlike_efforts(gears: Gears, paired: float | None, usual: Mapping[str, float]) -> str:
    """Say how they differ, or nothing if they do not or if that cannot be known.

    `paired` is the usual effort of the first gear over that of the second, in the paired tows.
    `usual` has each gear's in the survey, in standard tows.
    """
    if paired is None or not set(gears) <= set(usual):
        return ""
    surveyed = usual[gears[0]] / usual[gears[1]]
    if abs(math.log(paired / surveyed)) <= math.log(_MOST_GAP):
        return ""
    return (
        f"A usual tow by {gears[0]!r} counts as {paired:.2g} of one by {gears[1]!r} in the paired "
        f"tows, and as {surveyed:.2g} in the survey. Unless the pairs were towed otherwise than "
        "the survey, the gears will be put on different scales. With efforts in the paired tows, "
        "give the survey the same ones and one standard_effort for all gears. With none, give "
        "each gear its own."
    )
