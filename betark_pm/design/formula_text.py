"""Read a formula as users of R and Stata mean it, before formulaic does."""

import re
from collections.abc import Container

from betark_pm.errors import InputError

_TOKEN = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|\d+\.?\d*(?:e[-+]?\d+)?|\w[\w.]*|\*\*|\S""")
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_FUNCTIONS = {"factor": "C", "as.factor": "C", "ln": "log"} | {
    name: f"np.{name}" for name in ("sqrt", "sin", "cos")
}
_DEEPEST = 30

Lags = dict[str, tuple[str, int]]
"""For each name such as "lag(x)", its column and the number of periods."""


def translate(text: str, columns: Container[object]) -> tuple[str, Lags]:
    """Write powers, factors and lags as formulaic needs them. A lag becomes a column's name.

    Examples
    --------
    >>> translate("y ~ t^2 + factor(g) + log(lag(x, 2))", ["y"])
    ('y ~ I(t ** 2) + C(g) + log(`lag(x, 2)`)', {'lag(x, 2)': ('x', 2)})
    """
    reader = _Reader(text, columns)
    return reader.read(list(_TOKEN.finditer(text)), False, 0, 0), reader.lags


def _is_name(token: str) -> bool:
    return token[0] == "`" or (token[0].isidentifier() and token not in ("True", "False", "None"))


def _closing(tokens: list[re.Match[str]], start: int) -> int:
    depth = 0
    for i in range(start, len(tokens)):
        depth += (tokens[i][0] in _OPENING) - (tokens[i][0] in _CLOSING)
        if not depth:
            return i
    return len(tokens)


class _Reader:
    def __init__(self, text: str, columns: Container[object]) -> None:
        self.text, self.columns = text, columns
        self.lags: Lags = {}

    def refusal(self, problem: str) -> InputError:
        return InputError(f"The formula {self.text!r} cannot be used: {problem}", option="formula")

    def read(self, tokens: list[re.Match[str]], is_code: bool, lag: int, depth: int) -> str:
        """`is_code` is true inside a call, where operators are arithmetic."""
        if depth > _DEEPEST:
            raise self.refusal("its brackets are nested too deeply. Make a column instead.")
        pieces: list[str] = []
        i = 0
        while i < len(tokens):
            space = " " if i and tokens[i].start() > tokens[i - 1].end() else ""
            piece, end = self.operand(tokens, i, is_code, lag, depth)
            after = [token[0] for token in tokens[end : end + 2]]
            if not is_code and len(after) == 2 and after[0] in ("^", "**"):
                # (a + b)^2 means interactions, but the power of one term can only be arithmetic.
                names = {token[0] for token in tokens[i:end] if _is_name(token[0])}
                if names and (tokens[i][0] != "(" or len(names) == 1):
                    base = self.operand(tokens, i, True, lag, depth)[0]
                    power, end = self.operand(tokens, end + 1, True, lag, depth)
                    piece = f"I({base} ** {power})"
            pieces.append(space + piece)
            i = end
        return "".join(pieces)

    def operand(
        self, tokens: list[re.Match[str]], i: int, is_code: bool, lag: int, depth: int
    ) -> tuple[str, int]:
        """The token, bracket or call at `i`, and the position after it."""
        token, after = tokens[i][0], tokens[i + 1][0] if i + 1 < len(tokens) else ""
        is_call = _is_name(token) and after == "("
        if not is_call and token not in _OPENING:
            return self.word(token, after, is_code, lag), i + 1
        start = i + is_call
        end = _closing(tokens, start)
        if end == len(tokens):
            raise self.refusal("a bracket is not closed. Write it like 'y ~ t + post'.")
        inside = tokens[start + 1 : end]
        if token == "offset":
            raise self.refusal(
                "offsets are not supported. For a count, give its totals as the `denominator`; "
                "otherwise write the column as a plain term, whose coefficient is estimated."
            )
        if token == "lag":
            return self.lagged(inside, lag, depth), end + 1
        inner = self.read(inside, is_code or is_call or token == "{", lag, depth + 1)
        name = _FUNCTIONS.get(token, token) if is_call else ""
        return f"{name}{tokens[start][0]}{inner}{tokens[end][0]}", end + 1

    def lagged(self, inside: list[re.Match[str]], lag: int, depth: int) -> str:
        commas = [i for i, token in enumerate(inside) if token[0] == ","]
        periods = 1
        if commas and inside[-1][0] not in _CLOSING:
            given = "".join(token[0] for token in inside[commas[-1] + 1 :])
            if not (match := re.fullmatch(r"(?:(?:k|n|offset)=)?(-?\d{1,6})", given)):
                raise self.refusal("write a lag like lag(x), or lag(x, 12) for 12 periods back.")
            periods, inside = int(match[1]), inside[: commas[-1]]
        inner = self.read(inside, True, lag + periods, depth + 1)
        return inner if len(inside) == 1 else f"I({inner})"

    def word(self, token: str, after: str, is_code: bool, lag: int) -> str:
        name = token.strip("`")
        if not is_code and token == "|":
            raise self.refusal(
                "the terms of the precision go apart, not after a bar. Write 'y ~ t' as the "
                'formula, and give `precision="~ t"`.'
            )
        if not is_code and name not in self.columns and re.fullmatch(r"#|([ic]|L\d*)\.\w+", token):
            raise self.refusal(
                "that is Stata's spelling. Write C(g) for i.g, x for c.x, lag(x) for L.x, a:b for "
                "a#b and a*b for a##b."
            )
        if is_code and token == "^":
            return "**"
        if is_code and token == "pi" and name not in self.columns:
            return "np.pi"
        if not lag or not _is_name(token) or after == "=" or token.startswith("np."):
            return token
        lagged = f"lag({name})" if lag == 1 else f"lag({name}, {lag})"
        self.lags[lagged] = name, lag
        return f"`{lagged}`"
