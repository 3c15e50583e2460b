"""The operator's commands. All but hold-all are confirmed first."""

from collections.abc import Callable
from functools import partial

from PyQt5.QtWidgets import QPushButton, QWidget

from gcs.checks.findings import Finding, Level, verdict
from gcs.runtime.requests import STOPPING_WARNING, Quit
from gcs.station.state import Action, Severity, Verb
from gcs.ui.controls.key_bindings import VERB_KEYS
from gcs.ui.controls.prompt import Prompt, Question, confirm
from gcs.ui.data.live import Live
from gcs.ui.style.widgets import box, button
from gcs.ui.view_state import ViewState
from gcs.ui.views.lists import Entry, finding_entries

_QUESTIONS = {
    Verb.UPLOAD: "Upload the plan again to {}?",
    Verb.ENGAGE: "Engage {}?",
    Verb.HOLD: "Hold {}, on the fallback circle?",
    Verb.RELEASE: "Release {} to the autopilot?",
    Verb.RETURN: "Return {}?",
    Verb.NEXT: "Take {} on to the next phase?",
}


class Commands(QWidget):
    def __init__(self, view_state: ViewState, live: Live, prompt: Prompt) -> None:
        super().__init__()
        self._view_state, self._live, self._prompt = view_state, live, prompt
        self.buttons: dict[Verb, QPushButton] = {}
        for key, verb in VERB_KEYS.items():
            name = "Next phase" if verb is Verb.NEXT else verb.capitalize()
            self.buttons[verb] = button(f"{name} ({key.upper()})", partial(self.ask, verb))
        box(*self.buttons.values(), on=self)
        self.hold_all_button = button("HOLD ALL\nSpace or F12", self.hold_all, "At once, with no question")
        self.hold_all_button.setStyleSheet(
            "QPushButton { background: #ff9500; color: black; font-weight: bold; border: 3px solid black; "
            "padding: 2px 16px } QPushButton:pressed { background: white } QPushButton:disabled { background: gray }"
        )

    def refresh(self) -> None:
        self.buttons[Verb.NEXT].setVisible(bool(self._live.snapshot.stage))
        for each in (self, self.hold_all_button):
            each.setEnabled(self._live.connected)

    def hold_all(self) -> None:
        self._prompt.cancel()
        self._live.send(Action(Verb.HOLD))

    def ask(self, verb: Verb) -> None:
        if not self._live.connected or (verb is Verb.NEXT and not self._live.snapshot.stage):
            return
        # Fixed now: the answer must go to the aircraft that the question named.
        ids = () if self._view_state.chosen is None or verb is Verb.NEXT else (self._view_state.chosen,)
        whom = f"aircraft {ids[0]}" if ids else f"ALL {len(self._live.snapshot.aircraft)} aircraft"
        question = confirm(_QUESTIONS[verb].format(whom), partial(self._live.send, Action(verb, ids)))
        if verb is Verb.ENGAGE:
            question.details = partial(self._preflight, ids)
            question.allowed = lambda: not self._live.trouble and verdict(self._findings(ids)) is not Level.NO_GO
        self._prompt.ask(question)

    def ask_before_closing(self, close: Callable[[], object], close_once_stopped: Callable[[], object]) -> None:
        def stop(request: Quit) -> None:
            self._live.send(request)
            close_once_stopped()  # so that the operator sees the aircraft obey

        answers: dict[str, tuple[str, Callable[[], object]]] = {
            "k": ("Keep flying", close),
            "h": ("Hold all, stop the station", partial(stop, Quit("hold"))),
            "r": ("Return all, stop the station", partial(stop, Quit("return"))),
        }
        notes: list[Entry] = [("Keep flying closes only this window; `gcs attach` brings it back.", Severity.INFO)]
        if self._live.kind == "flight" and (armed := [each.id for each in self._live.snapshot.aircraft if each.armed]):
            notes.insert(0, (f"Aircraft {armed} may be in the air. {STOPPING_WARNING}", Severity.WARNING))
            answers["w"] = ("Hold all, stop once they are down", partial(stop, Quit("stay")))
        self._prompt.ask(Question("Close the window: what should happen to the aircraft?", answers, lambda: notes))

    def _findings(self, ids: tuple[int, ...]) -> list[Finding]:
        return [each for each in self._live.snapshot.findings if not (ids and each.aircraft) or ids[0] in each.aircraft]

    def _preflight(self, ids: tuple[int, ...]) -> list[Entry]:
        return [(self._live.trouble, Severity.ALARM)] if self._live.trouble else finding_entries(self._findings(ids))
