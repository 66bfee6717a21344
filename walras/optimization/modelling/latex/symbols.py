"""Names and numbers, written so that LaTeX with amsmath and MathJax both read them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_SIGNS = {sign: "\\" + sign for sign in "_%&#${}"} | {sign: rf"\text{{{sign}}}" for sign in "-+=:*'"}
_SIGNS |= {" ": "~", ",": "{,}", "\\": r"\backslash{}", "^": r"{\wedge}", "~": r"{\sim}"}
_SMALL_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi"
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψω", [*_SMALL_GREEK.split(), "chi", "psi", "omega"], strict=True))
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
#: Those that LaTeX's own font has.
_ACCENTED = re.compile("[a-zA-Z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]|[ßøØæÆłŁ°]")


def _character(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if character in _GREEK:
        return f"{{\\{_GREEK[character]}}}"
    if character.isascii() and character.isprintable():
        return character
    if _ACCENTED.fullmatch(unicodedata.normalize("NFD", character)):
        return rf"\text{{{character}}}"
    return rf"\text{{U+{ord(character):04X}}}"


def words(name: str) -> str:
    """Upright, in mathematics. MathJax would show the escapes in a `\\text`."""
    return rf"\mathrm{{{''.join(map(_character, name))}}}"


def number(value: float) -> str:
    if math.isinf(value):
        return r"-\infty" if value < 0 else r"\infty"
    digits, _, exponent = f"{value + 0.0:.6g}".partition("e")
    return rf"{digits}\cdot10^{{{int(exponent)}}}" if exponent else digits


class Symbol(NamedTuple):
    base: str
    above: str = ""

    @staticmethod
    def named(name: str, owner: str) -> "Symbol":
        is_letter = len(name) == 1 and name.isascii() and name.isalpha()
        return Symbol(name if is_letter else words(name), owner and words(owner))

    def at(self, indices: Sequence[str] = ()) -> str:
        return self.base + f"^{{{self.above}}}" * bool(self.above) + f"_{{{','.join(indices)}}}" * bool(indices)


def width(latex: str) -> float:
    """Roughly, in letters. Indices are small, and stand under any name that is raised."""
    shown = re.sub(r"\\sum_\{.*?\}(\^\{\d+\})?|\\(quad|dots)", "...", latex)
    shown = re.sub(r"\^\{\\mathrm\{(.*?)\}\}(_\{.*?\})?", lambda name: "." * round(0.85 * len(name[1])), shown)
    shown = re.sub(r"_\{(.*?)\}", lambda indices: "." * round(0.8 * len(indices[1])), shown)
    shown = re.sub(r"\\(mathrm|text|overline|underline)\b|\\,", " ", shown)
    shown = re.sub(r"\\(le|ge|perp|in)\b|[-+=]", "...", shown)
    return len(re.sub(r"[{}^ ]", "", re.sub(r"\\[a-zA-Z]+", ".", shown)))
