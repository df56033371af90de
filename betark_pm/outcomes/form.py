"""How a measure's numbers are written: those that stand together have the same decimals."""

import math
from dataclasses import dataclass, replace

from betark_pm.text import number

# Outside these sizes, a row of zeros is harder to read than an exponent.
_TINY, _HUGE = 1e-6, 1e9
_MOST_EXTRA_DECIMALS = 3


@dataclass(frozen=True)
class Form:
    """Values times `factor`, the largest to `digits` significant figures.

    `null` is the value that means no effect. Just under `whole`, the figures that count are those
    of the distance from it. `places` fixes the decimals.
    """

    factor: float = 1.0
    digits: int = 3
    suffix: str = ""
    null: float = 0.0
    whole: float = math.inf
    places: int | None = None

    def __call__(self, value: float) -> str:
        return self.alike(value)[0]

    def alike(self, *values: float) -> list[str]:
        """The last two, which are an interval's ends, are not rounded to each other or to `null`.

        Examples
        --------
        >>> Form().alike(0.433, -0.419, 1.34)
        ['0.43', '-0.42', '1.34']
        >>> Form(null=1).alike(1.2, 1.004, 1.4)
        ['1.200', '1.004', '1.400']
        """
        shown, places = [self.factor * float(value) for value in values], self.of(*values).places
        texts = [number(x, self.digits) if places is None else f"{x:z,.{places}f}" for x in shown]
        pairs = zip(shown, texts, strict=True)
        return ["-" if math.isnan(value) else text + self.suffix for value, text in pairs]

    def of(self, *values: float) -> "Form":
        """With the decimals that these values have together."""
        shown = [self.factor * float(value) for value in values]
        size = max((self._size(value) for value in shown if math.isfinite(value)), default=0.0)
        if self.places is not None or (size and not _TINY <= size < _HUGE):
            return self
        return replace(self, places=self._places(size, shown[-2:]))

    def _size(self, value: float) -> float:
        is_near = 0.9 * self.whole < value < self.whole
        return max(self.whole - value, _TINY) if is_near else abs(value)

    def _places(self, size: float, ends: list[float]) -> int:
        exponent = int(f"{size:.{self.digits - 1}e}".partition("e")[2])
        least = max(self.digits - 1 - exponent, 0)
        apart = {self.null, *filter(math.isfinite, ends)}
        for places in range(least, least + _MOST_EXTRA_DECIMALS + 1):
            if len({round(value, places) for value in apart}) == len(apart):
                return places
        return least


NUMBER, PERCENT, RATIO = Form(digits=4), Form(100, suffix="%"), Form(null=1.0)
