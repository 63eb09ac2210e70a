"""Give a YAML scalar the type that rcl gives it, which is not always the one PyYAML would."""

import math
import re
import sys

Scalar = bool | int | float | str

_BOOLEANS = {
    spelling: value
    for value, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spelling in (word, word.capitalize(), word.upper())
}
# rcl tries C's strtoll in any base, then strtod; both skip leading white space.
_INTEGER = re.compile(r"\s*[+-]?(?:(?P<hex>0x[\da-f]+)|(?P<octal>0[0-7]*)|[1-9]\d*)", re.I | re.A)
_DECIMAL = re.compile(r"\s*[+-]?(?P<digits>\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.I | re.A)
_HEXADECIMAL = re.compile(
    r"\s*[+-]?0x(?P<digits>[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[+-]?\d+)?", re.I | re.A
)
_C_NOT_FINITE = re.compile(r"\s*[+-]?(?:inf|infinity|nan(?:\(\w*\))?)", re.I | re.A)
_YAML_NOT_FINITE = re.compile(r"\.(?:nan|NaN|NAN)|[+-]?\.(?:inf|Inf|INF)")
_LONGEST_INTEGER = 400  # characters; Python refuses to convert many thousands


def _integer(text: str) -> int | None:
    if len(text) > _LONGEST_INTEGER or not (match := _INTEGER.fullmatch(text)):
        return None
    value = int(text, 16 if match["hex"] else 8 if match["octal"] else 10)
    return value if -(2**63) <= value < 2**63 else None


def _double(text: str) -> float | None:
    if _YAML_NOT_FINITE.fullmatch(text) or _C_NOT_FINITE.fullmatch(text):
        return float(text.replace(".", "").partition("(")[0])
    if match := _DECIMAL.fullmatch(text):
        value = float(text)
    elif match := _HEXADECIMAL.fullmatch(text):
        try:
            value = float.fromhex(text)
        except OverflowError:
            return None
    else:
        return None
    underflows = abs(value) < sys.float_info.min and match["digits"].strip("0.")
    return None if underflows or math.isinf(value) else value


def typed(text: str) -> Scalar:
    """Return the value of a scalar that has no quotes."""
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    for convert in (_integer, _double):
        if (value := convert(text)) is not None:
            return value
    return text
