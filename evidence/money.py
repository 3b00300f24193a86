"""Amounts as people type and read them. Exact throughout."""

import re
from fractions import Fraction

from evidence.errors import InputError
from evidence.text import quote

USDC_DECIMALS = 6
ETHER_DECIMALS = 18
MAX_CHARACTERS = 60

_PLAIN = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,_\s])[0-9]{3}(\1[0-9]{3})*(\.[0-9]*)?")
# A thousand in London, one in Paris.
_AMBIGUOUS = re.compile(r"[0-9]{1,3},[0-9]{3}")


def parse_decimal(text: str) -> Fraction:
    """A number that is zero or more, with optional thousands separators."""
    number = text.strip()
    if len(number) > MAX_CHARACTERS:
        raise InputError(f"{quote(number)} is too long: use at most {MAX_CHARACTERS} characters")
    if _AMBIGUOUS.fullmatch(number):
        whole, fractional = number.replace(",", ""), number.replace(",", ".")
        raise InputError(f"{quote(number)} is ambiguous: write {whole} or {fractional}")
    if number.startswith(("-", "−")):
        raise InputError(f"{quote(number)} is negative: give zero or more")
    if grouped := _GROUPED.fullmatch(number):
        number = number.replace(grouped[1], "")
    if not _PLAIN.fullmatch(number):
        raise InputError(f"{quote(number)} is not a number: write it like 1250 or 1,250.75")
    return Fraction(number)


def parse_usdc(text: str) -> int:
    number = re.sub(r"(?i)\A\$|usdc?\Z", "", text.strip())
    return _base_units(number, USDC_DECIMALS, "USDC")


def parse_ether(text: str) -> int:
    number = re.sub(r"(?i)eth(er)?\Z", "", text.strip())
    return _base_units(number, ETHER_DECIMALS, "ether")


def format_usdc(units: int) -> str:
    sign, whole, decimals = _split(units, USDC_DECIMALS)
    return f"{sign}{whole:,}.{decimals.ljust(2, '0')}"


def format_ether(wei: int) -> str:
    sign, whole, decimals = _split(wei, ETHER_DECIMALS)
    return f"{sign}{whole}.{decimals}".removesuffix(".")


def _base_units(number: str, decimals: int, unit: str) -> int:
    units: Fraction = parse_decimal(number) * 10**decimals
    if units.denominator != 1:
        raise InputError(
            f"{quote(number)} is finer than {unit} goes: use {decimals} decimals or fewer"
        )
    return units.numerator


def _split(units: int, decimals: int) -> tuple[str, int, str]:
    whole, rest = divmod(abs(units), 10**decimals)
    return "-" if units < 0 else "", whole, str(rest).zfill(decimals).rstrip("0")
