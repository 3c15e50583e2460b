"""A colour for each aircraft, told apart with any colour vision (Okabe and Ito's, and three more)."""

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#882255", "#999933")


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]
