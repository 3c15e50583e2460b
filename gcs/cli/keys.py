"""The operator's commands by key, for use over SSH."""

import time
from collections.abc import Callable, Collection
from typing import NamedTuple

from gcs.logs.details import troubles
from gcs.logs.display import id_list, whom
from gcs.runtime.requests import STOPPING_WARNING, Quit, Request, SetPace
from gcs.runtime.session import Session
from gcs.station.fleet.state import Action, Verb
from gcs.ui.controls.asking import TOO_SOON, Asking, situation
from gcs.ui.controls.key_bindings import VERB_KEYS
from gcs.ui.controls.typed_ids import ID_KEYS, TypedIds
from gcs.ui.data.alert_set import AlertSet

_REPEAT_S = 0.7  # a terminal does not mark repeats, and a held key begins to repeat within this


class _Question(NamedTuple):
    text: str
    answers: dict[str, Request]
    asking: Asking


class Keys:
    """Turns keys into requests: ids to choose aircraft, then a command's key, then y. Space holds all at once."""

    def __init__(self, session: Session, clock: Callable[[], float] = time.perf_counter) -> None:
        self.acknowledgements = AlertSet()
        self.details = False  # in place of the usual table
        self._session = session
        self._clock = clock
        self._typed = TypedIds(clock)
        self._everyone = True
        self._asked: _Question | None = None
        self._notice = ""
        self._last = ("", 0.0)  # key, and when

    @property
    def prompt(self) -> str:
        self._drop_lapsed()
        if (asked := self._asked) is not None:
            waits = "w holds all and waits until they are down, " * ("w" in asked.answers)
            return f"{asked.text}? y confirms, {waits}any other key cancels"
        session = self._session
        verbs = "  ".join(f"{key} {verb}" for key, verb in VERB_KEYS.items() if verb is not Verb.NEXT)
        stage = "  n next phase" if session.station.snapshot.stage else ""
        pause = "  p pause" if session.kind == "rehearsal" else ""
        chosen = "all" if self._everyone else f"aircraft {self._typed.text or '(none)'}{'_' * self._typed.open}"
        lines = [
            self._notice,
            f"{chosen}: {verbs}{stage}",
            f"SPACE hold all  1,3-5 or a choose  k acknowledge  d details{pause}  q quit",
        ]
        return "\n".join(filter(None, lines))

    def press(self, key: str) -> None:
        key = key.lower()
        last_key, last_s = self._last
        self._last = (key, self._clock())
        if key == last_key and self._clock() - last_s < _REPEAT_S and key not in (*ID_KEYS, "backspace"):
            return
        self._drop_lapsed()
        asked = self._asked
        self._asked = None
        self._notice = self._notice if key == "y" else ""
        if key in (" ", "f12"):
            self._session.submit(Action(Verb.HOLD))
        elif asked is not None:
            self._answer(asked, key)
        elif key in ID_KEYS:
            self._typed.type(key)
            self._everyone = False
            return
        elif key == "backspace":
            self._typed.backspace()
            return
        else:
            self._command(key)
        self._typed.finish()

    def interrupt(self) -> None:
        """Handle Ctrl-C. The first asks if quitting would leave aircraft in the air, and a second does not."""
        self._drop_lapsed()
        asked = self._asked is not None and "w" in self._asked.answers
        self._ask_before_quitting()
        if asked or self._asked is None or "w" not in self._asked.answers:
            self._asked = None
            self._session.submit(Quit())

    def _command(self, key: str) -> None:
        session = self._session
        pace = self._session.pace
        verb = VERB_KEYS.get(key)
        snapshot = session.station.snapshot
        if verb is Verb.NEXT:
            if snapshot.stage:
                self._ask("Go on to the next phase", {"y": Action(verb)})
        elif verb is not None:
            ids = () if self._everyone else tuple(sorted(self._typed.among(session.station.plan.aircraft)))
            if ids or self._everyone:
                self._ask(f"{verb.capitalize()} {whom(ids, snapshot)}", {"y": Action(verb, ids)}, ids)
            else:
                self._notice = self._typed.refusal
        elif key == "a":
            self._choose(None)
        elif key == "w":
            self._choose(troubles(snapshot))
        elif key == "d":
            self.details = not self.details
        elif key == "k":
            self.acknowledgements.add(snapshot.alerts)
        elif key == "q":
            self._ask_before_quitting()
        elif key == "p" and session.kind == "rehearsal":
            self._session.submit(SetPace(pace.speed, not pace.paused))

    def _choose(self, ids: Collection[int] | None) -> None:
        self._everyone = ids is None
        self._typed.set(id_list(ids or ()).replace(" ", ""))

    def _ask(self, text: str, answers: dict[str, Request], ids: tuple[int, ...] = ()) -> None:
        session = self._session
        asking = Asking(self._clock, lambda: situation(session.station.plan, session.station.snapshot, ids))
        self._asked = _Question(text, answers, asking)

    def _answer(self, asked: _Question, key: str) -> None:
        """Take an answer. The choice is kept until a command has gone, so a retry never widens to the whole fleet."""
        if key in asked.answers and asked.asking.too_soon:
            self._notice = TOO_SOON
        elif key in asked.answers:
            self._session.submit(asked.answers[key])
            self._choose(None)

    def _drop_lapsed(self) -> None:
        if (asked := self._asked) is not None and (lapse := asked.asking.lapse):
            self._asked = None
            self._notice = lapse

    def _ask_before_quitting(self) -> None:
        session = self._session
        if session.kind == "flight" and (airborne := session.station.airborne):
            question = f"In the air: aircraft {id_list(airborne)}. {STOPPING_WARNING}\nHold all and quit"
            self._ask(question, {"y": Quit(), "w": Quit("stay")})
        else:
            self._ask("Hold all and quit", {"y": Quit()})
