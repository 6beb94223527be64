"""LaTeX for the names of symbols. Whatever it is called, a symbol reads as one quantity."""

import re
import unicodedata

from sympy.printing.latex import greek_letters_set, tex_greek_dictionary

_GREEK = {name: "\\" + name for name in {*greek_letters_set, "ell"}} | tex_greek_dictionary
_ACCENTS = ("hat", "bar", "tilde", "dot")
_SCRIPTED = re.compile(r"([A-Za-z]+)(\d*)((?:_[A-Za-z0-9,]+)*)(?:(?:\^|__)([A-Za-z0-9*]+))?('*)")
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_SCRIPT = rf"(?:{_GROUP}|\\[A-Za-z]+|\w)"
_TYPESET = re.compile(
    rf"(?P<base>\\[A-Za-z]+(?:{_GROUP}| ?\\[A-Za-z]+| [A-Za-z])?|[A-Za-z])"
    rf"(?P<sub>_{_SCRIPT})?(?:\^(?P<sup>{_SCRIPT}))?(?P<primes>'*)"
)
_ESCAPES = {letter: "\\" + letter for letter in "%#&$_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
}


def letter(name: str) -> str:
    """LaTeX for a name as people type it: `rho_Z`, `\\alpha`, `σ₁`, `scale`.

    A name that could be taken for a number or a formula, such as `2` or `a+b`, is quoted.
    """
    if typeset := "\\" in name and _TYPESET.fullmatch(name):
        return _joined(*typeset.group("base", "sub", "sup", "primes"))
    plain = re.sub(r"[^\x00-\x7f]", _in_ascii, name)
    if not (scripted := _SCRIPTED.fullmatch(re.sub(r"(?<=[_^])\{([^{}]*)\}", r"\1", plain))):
        return rf"\text{{``{''.join(_ESCAPES.get(x, x) for x in plain)}''}}"
    base, digits, subscripts, superscript, primes = scripted.groups()
    below = [_word(x, "mathrm") for x in (digits, *subscripts.split("_")) if x]
    above = superscript and _word(superscript, "mathrm")
    return _joined(_word(base, "mathit"), below and f"_{{{','.join(below)}}}", above, primes)


def subscript(*types: object) -> str:
    """Types, as they stand under a letter."""
    words = (re.sub(r"[^\x00-\x7f]", _in_ascii, str(x)) for x in types)
    escaped = ((x, "".join(_ESCAPES.get(sign, sign) for sign in x)) for x in words)
    return ",".join(
        _word(x, "mathrm") if x.isalnum() else rf"\text{{{safe}}}" for x, safe in escaped
    )


def _joined(base: str, subscript: object, superscript: str | None, primes: str) -> str:
    text = base + str(subscript or "")
    if superscript:  # in brackets, so that it is no power
        mark = superscript[1:-1] if superscript[0] == "{" else superscript
        text += f"^{{{mark}}}" if mark[:1] in "(*" or mark == r"\prime" else f"^{{({mark})}}"
    return f"{{{text}}}{primes}" if primes and superscript else text + primes


def _word(word: str, font: str) -> str:
    for accent in _ACCENTS:
        stem = word.removesuffix(accent)
        if stem != word and (stem in _GREEK or len(stem) == 1):
            return rf"\{accent}{{{_word(stem, font)}}}"
    long = len(word) > (font == "mathrm") + 1 and word.isalpha()
    return _GREEK.get(word) or (rf"\{font}{{{word}}}" if long else word)


def _in_ascii(match: re.Match[str]) -> str:
    words = unicodedata.name(match.group(), "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and words[2:3] == ["LETTER"]:
        return words[-1].lower() if words[1] == "SMALL" else words[-1].title()
    bare = unicodedata.normalize("NFKD", match.group()).encode("ascii", "ignore").decode()
    return "^" * (words[:1] == ["SUPERSCRIPT"]) + (bare or "?")
