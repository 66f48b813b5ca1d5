"""The colours that the page and all figures share."""

from collections.abc import Sequence

# Okabe and Ito's palette, and two of Tol's colours. They survive the common kinds of colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288")
MOST_COLOURS, OTHER = len(_COLOURS), "#999933"
INK, GREY, BAD_DATA = "#222222", "#8a8a8a", "#F0E442"


def colour_of(family: str | None, names: Sequence[str]) -> str:
    """A family's colour, by its position in `names`. Other families share one colour, and no family is grey."""
    return _COLOURS[names.index(family)] if family in names[:MOST_COLOURS] else OTHER if family else GREY
