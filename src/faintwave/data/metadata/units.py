"""The units in which station metadata give a sensor's input, in their many spellings."""

import re
import unicodedata

_PREFIXES = {"": 1.0, "k": 1e3, "h": 1e2, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_SPELLED_OUT = (
    ("kilo", "k"), ("hecto", "h"), ("centi", "c"), ("milli", "m"), ("micro|μ", "u"), ("nano", "n"),
    ("met(er|re)s?", "m"), ("seconds?|secs?", "s"), ("pascals?", "pa"), ("newtons?", "n"), ("bars", "bar"),
    ("dynes?", "dyn"), ("per", "/"), ("squared", "2"), (r"[\s*^().·_]", ""), (r"/?s-1$", "/s"),
    (r"/?s-2$|/s/s$|/ss$", "/s2"), (r"/?m-2$", "/m2"),
)  # fmt: skip
_BASES = {
    "pa": (1.0, "Pa"), "n/m2": (1.0, "Pa"), "bar": (1e5, "Pa"), "dyn/cm2": (0.1, "Pa"), "psi": (6894.757, "Pa"),
    "atm": (101_325.0, "Pa"), "m": (1.0, "m"), "m/s": (1.0, "m/s"), "m/s2": (1.0, "m/s**2"), "gal": (0.01, "m/s**2"),
    "g": (9.80665, "m/s**2"),
}  # fmt: skip
_COUNTS = re.compile(r"(digital[ _]?)?(counts?|cnts?|cts?|units?)|du|adu|lsb|bits?|", re.IGNORECASE)


def si_unit(text: str | None) -> tuple[float, str] | None:
    """A unit's size in Pa, m, m/s or m/s**2, and which of those it is. None for any other.

    Case says nothing in SEED, so M is milli. No sensor here measures megapascals.

    >>> si_unit("mPa"), si_unit("N/m**2"), si_unit("nm s-1"), si_unit("M/S/S"), si_unit("Hectopascals"), si_unit("V")
    ((0.001, 'Pa'), (1.0, 'Pa'), (1e-09, 'm/s'), (1.0, 'm/s**2'), (100.0, 'Pa'), None)
    """
    plain = unicodedata.normalize("NFKC", text or "").lower().replace("\u2212", "-").partition(" - ")[0]
    for pattern, short in _SPELLED_OUT:
        plain = re.sub(pattern, short, plain)
    plain = {"mb": "mbar"}.get(plain, plain)
    for prefix, factor in _PREFIXES.items():
        if plain.startswith(prefix) and (base := _BASES.get(plain[len(prefix) :])):
            return factor * base[0], base[1]
    return None


def is_counts(text: str | None) -> bool:
    """Whether a unit is the digitiser's own. One that is not stated is taken to be."""
    return _COUNTS.fullmatch((text or "").partition(" - ")[0].strip()) is not None
