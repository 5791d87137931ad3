"""Round numbers within a range, for ticks and contours."""

import math

_SLACK = 1e-9  # keeps a tick that rounding has put just past an end


def round_ticks(low: float, high: float, most: int, whole: bool) -> list[float]:
    rough = (high - low) / most
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
    if whole:
        step = max(step, 1)
    first, last = math.ceil(low / step - _SLACK), math.floor(high / step + _SLACK)
    return [float(count * step) for count in range(first, last + 1)] or [low]


def contour_levels(low: float, high: float, log: bool, most: int = 10) -> list[float]:
    """Strictly between the ends."""
    if high <= low:
        return []
    if log:
        levels = [float(f"{low * (high / low) ** (step / (most + 1)):.1g}") for step in range(1, most + 1)]
    else:
        levels = round_ticks(low, high, most, whole=False)
    return sorted({level for level in levels if low < level < high})[:most]
