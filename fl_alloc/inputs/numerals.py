"""Numbers as they are written with a decimal point, and with a decimal comma.

The patterns suit both Python's engine, for one value, and Arrow's, for a whole column.
"""

import re

from fl_alloc.errors import InputError

SPACES = " \u00a0\u2009\u202f"
MINUS_SIGNS = "[\u2212\u2013]"
# Marks that can only separate thousands.
GROUPING = f"[{SPACES}'’_]"


def _numeral(decimal: str, thousands: str) -> str:
    plain = rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    groups = rf"(?:(?:[{thousands}]|{GROUPING})[0-9]{{3}})+"
    return rf"^[+-]?(?:{plain}|[1-9][0-9]{{0,2}}{groups}(?:[{decimal}][0-9]*)?)$"


WITH_POINT = _numeral(".", ",")
WITH_COMMA = _numeral(",", ".")
# The numerals that are valid both ways, with values a thousand times apart.
AMBIGUOUS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
NUMBER_AND_UNIT = (
    rf"^(?P<number>[+-]?[.,]?[0-9](?:(?:[0-9.,]|{GROUPING})*[0-9.])?(?:[eE][+-]?[0-9]+)?)"
    rf"[{SPACES}]*(?P<unit>[A-Za-zµμ].*)?$"
)


def is_number(text: str) -> bool:
    text = re.sub(MINUS_SIGNS, "-", text)
    return bool(re.match(WITH_POINT, text) or re.match(WITH_COMMA, text))


def split_quantity(text: str) -> tuple[str, str]:
    """The number, as Python writes it, and the unit: ("1.5", "MHz") from "1,5 MHz"."""
    match = re.match(NUMBER_AND_UNIT, re.sub(MINUS_SIGNS, "-", text.strip()))
    if match is None or not is_number(match["number"]):
        raise InputError("that is not a number")
    number = match["number"]
    if re.match(AMBIGUOUS, number) and "," in number:
        raise InputError(f"that could be {readings(number)}; write the one you mean")
    if re.match(WITH_POINT, number):
        number = number.replace(",", "")
    else:
        number = number.replace(".", "").replace(",", ".")
    return re.sub(GROUPING, "", number), match["unit"] or ""


def readings(ambiguous: str) -> str:
    """Both meanings of a numeral such as 1,234."""
    return f"{re.sub('[.,]', '', ambiguous)} or {float(ambiguous.replace(',', '.')):g}"
