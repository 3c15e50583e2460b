"""Latitudes and longitudes as people type them: signed or with N, S, E and W, and with or without minutes."""

import re

from gcs.formats.text import PLAIN_FORMS

_DIGITS = r"[0-9]+(?:[.,][0-9]+)?"
_MARK = r"[\s:_°º˚'\"\u2019\u201d\u2032\u2033\u2013-]"
# Only the last part may have a fraction.
_SIZE = rf"(?:[0-9]{{1,3}}{_MARK}{{1,4}}){{0,2}}{_DIGITS}[\s°º˚'\"\u2019\u201d\u2032\u2033]{{0,4}}"
_ANGLE = re.compile(rf"(?P<before>[-+NSEW]?) ?(?P<size>{_SIZE})(?P<after>[NSEW]?)")
_BY_LETTER = re.compile(r"([^NSEW]+[NS])[,;\s]*([^NSEW]+[EW])|([NS][^NSEW]+?)[,;\s]*([EW][^NSEW]+)")
# A bare comma divides the two only where they have decimal points: 43,4622 is half of a place.
_BY_SIGN = re.compile(rf"([-+]?{_DIGITS})°?(?:\s*[,;]?\s+|;|(?=,[^,]*\.),)([-+]?{_DIGITS})°?")
_LONGEST = 100


def read_angle_deg(text: str, letters: str) -> float | None:
    """Parse one angle, whose sides are `letters`: "NS" or "EW". None if it is not written as one.

    Raises ValueError if it is, and cannot be right.
    """
    match = _ANGLE.fullmatch(text.translate(PLAIN_FORMS).strip().upper()) if len(text) < _LONGEST else None
    if match is None:
        return None
    side = match["before"] + match["after"]
    if len(side) > 1:
        raise ValueError(f"{text!r} gives its side twice; keep the sign or the letter")
    if side not in f"+-{letters}":
        raise ValueError(f"{text!r} has {side}, and this one is {' or '.join(letters)}; are the two swapped?")
    degrees, *finer = (float(each.replace(",", ".")) for each in re.findall(_DIGITS, match["size"]))
    if any(each >= 60 for each in finer):
        raise ValueError(f"{text!r} has 60 minutes or seconds, or more; give decimal degrees, as in 43.4622")
    size_deg = degrees + sum(each / 60**power for power, each in enumerate(finer, 1))
    return float(-size_deg if side in ("-", "S", "W") else size_deg)


def read_coordinates(text: str) -> tuple[float, float] | None:
    """Parse a latitude and a longitude, as maps give them. None if that is not what it is."""
    text = text.translate(PLAIN_FORMS).strip().strip("()").upper()
    if len(text) > _LONGEST or (match := _BY_LETTER.fullmatch(text) or _BY_SIGN.fullmatch(text)) is None:
        return None
    try:
        lat_deg, lon_deg = map(read_angle_deg, filter(None, match.groups()), ("NS", "EW"))
    except ValueError:
        return None
    return None if lat_deg is None or lon_deg is None or abs(lat_deg) > 85 or abs(lon_deg) > 180 else (lat_deg, lon_deg)
