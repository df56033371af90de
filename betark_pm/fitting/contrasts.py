"""Linear combinations of named terms, from the ways in which people write them."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints

from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.text import suggest

Combinations: TypeAlias = str | Mapping[str, float] | Sequence[str | Mapping[str, float]]


def _unknown(name: str, names: Sequence[str]) -> InputError:
    return InputError(f"There is no term {name!r}. {suggest(name, names, 'terms')}")


def _from_text(text: str, names: Sequence[str]) -> tuple[Array, Array]:
    # Names such as C(g)[T.b] or precision:Intercept are not tokens, so stand-ins replace them.
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    plain = re.sub(
        rf"`?(?<![\w.:])({longest_first})(?![\w:])`?", lambda m: f" _{names.index(m[1])} ", text
    )
    if stray := re.search(r"(?<![\w.])[^\W\d_][\w:]*", plain):
        raise _unknown(stray[0], names)
    try:
        parsed = LinearConstraints.from_spec(plain, [f"_{i}" for i in range(len(names))])
    except (FormulaicError, KeyError, RuntimeError, ValueError, ArithmeticError) as error:
        raise InputError(
            f"{text!r} is not a linear combination of terms. Write it like "
            "'trend + slope_change', or 'a - 2 * b = 0'."
        ) from error
    return np.asarray(parsed.constraint_matrix, float), np.asarray(parsed.constraint_values, float)


def parse(spec: Combinations, names: Sequence[str]) -> tuple[list[str], Array, Array]:
    """Each combination's label, its weights on `names`, and its value under the null."""
    labels, rows, nulls = [], [], []
    for item in [spec] if isinstance(spec, str | Mapping) else spec:
        if isinstance(item, Mapping):
            for name in item:
                if name not in names:
                    raise _unknown(name, names)
            labels.append(" + ".join(f"{weight:g} * {name}" for name, weight in item.items()))
            rows.append([float(item.get(name, 0)) for name in names])
            nulls.append(0.0)
        elif isinstance(item, str):
            matrix, values = _from_text(item, names)
            parts = [item] if len(matrix) == 1 else re.split(r",(?![^(\[]*[)\]])", item)
            labels += [part.strip() for part in parts]
            rows += matrix.tolist()
            nulls += values.tolist()
        else:
            raise InputError(
                f"Give each combination as text or as a dict of weights by term; got {item!r}."
            )
    weights = np.array(rows).reshape(-1, len(names))
    if not len(rows) or not np.isfinite(weights).all() or not weights.any(axis=1).all():
        raise InputError(f"Each combination needs a term with a finite weight; got {spec!r}.")
    return labels, weights, np.array(nulls)
