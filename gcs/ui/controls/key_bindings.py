"""The keys that the window and the terminal share. This file does not load Qt."""

from gcs.station.fleet.state import Verb

VERB_KEYS = {"u": Verb.UPLOAD, "e": Verb.ENGAGE, "h": Verb.HOLD, "l": Verb.RELEASE, "r": Verb.RETURN, "n": Verb.NEXT}
