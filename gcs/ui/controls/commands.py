"""The operator's commands. All but hold-all are confirmed first."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from PyQt5.QtWidgets import QPushButton, QWidget

from gcs.checks.findings import Finding, Level, verdict
from gcs.logs.display import id_list, whom
from gcs.runtime.requests import STOPPING_WARNING, Quit
from gcs.station.fleet.state import Action, Severity, Verb
from gcs.ui.controls.key_bindings import VERB_KEYS
from gcs.ui.controls.prompt import Prompt, Question, confirm
from gcs.ui.controls.typed_ids import TypedIds
from gcs.ui.data.live import Live
from gcs.ui.style.widgets import box, button
from gcs.ui.view_state import ViewState
from gcs.ui.views.lists import Entry, preflight_entries

_QUESTIONS = {
    Verb.UPLOAD: "Upload the plan again to {}?",
    Verb.ENGAGE: "Engage {}?",
    Verb.HOLD: "Hold {}?",
    Verb.RELEASE: "Release {} to the autopilot?",
    Verb.RETURN: "Return {}?",
    Verb.NEXT: "Take {} on to the next phase?",
}
_UNSENT = "The Plan tab has an edit that the aircraft do not have."


class Edits(Protocol):
    """What the command buttons need from the plan editor."""

    @property
    def waiting(self) -> bool: ...

    def ask_upload(self) -> None: ...


class Commands(QWidget):
    """The command buttons, and the questions that confirm them."""

    def __init__(self, view_state: ViewState, live: Live, prompt: Prompt, typed: TypedIds, edits: Edits) -> None:
        super().__init__()
        self._view_state = view_state
        self._live = live
        self._prompt = prompt
        self._typed = typed
        self._edits = edits
        self.buttons: dict[Verb, QPushButton] = {}
        for key, verb in VERB_KEYS.items():
            self.buttons[verb] = button(_name(verb, key), partial(self.ask, verb))
            self.buttons[verb].setMinimumWidth(self.buttons[verb].sizeHint().width())
        box(*self.buttons.values(), on=self)
        self.hold_all_button = button("HOLD ALL\nSpace or F12", self.hold_all, "At once, with no question")
        self.hold_all_button.setStyleSheet(
            "QPushButton { background: #ff9500; color: black; font-weight: bold; border: 3px solid black; "
            "padding: 2px 16px } QPushButton:pressed { background: white } QPushButton:disabled { background: gray }"
        )
        self.hold_all_button.setMinimumWidth(self.hold_all_button.sizeHint().width())

    def show_keys(self, working: bool) -> None:
        """Name each button's key only while keys are commands. A button keeps its size, so that none moves."""
        for key, verb in VERB_KEYS.items():
            self.buttons[verb].setText(_name(verb, key * working))
        self.hold_all_button.setText("HOLD ALL\nSpace or F12" if working else "HOLD ALL\nF12")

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
        selection = None if verb is Verb.NEXT else self._view_state.selection
        unsent = self._edits.waiting
        if verb is Verb.UPLOAD and unsent:
            self._upload_edit()
        elif selection is not None and not selection:
            self._prompt.tell(self._typed.refusal)
        else:
            # Fixed now: the answer must go to the aircraft that the question named.
            self._prompt.ask(self._question(verb, tuple(sorted(selection or ())), unsent))

    def _question(self, verb: Verb, ids: tuple[int, ...], unsent: bool) -> Question:
        send = partial(self._live.send, Action(verb, ids))
        named = whom(ids, self._live.snapshot)
        question = confirm(_QUESTIONS[verb].format(named), send)
        question.aircraft = ids
        if verb is Verb.NEXT and self._live.snapshot.next_stage:
            question.text = f'Take {named} on to the phase "{self._live.snapshot.next_stage}"?'
        if verb is Verb.ENGAGE:
            question.details = partial(self._preflight, ids)
            question.allowed = lambda: not self._live.trouble and verdict(self._findings(ids)) is not Level.NO_GO
            if unsent:  # no Y here, so that habit cannot answer it
                question.text = f"{_UNSENT} Cancel and upload it first, or engage {named} on the old plan?"
                question.answers = {"o": ("Engage on the old plan", send)}
        return question

    def _upload_edit(self) -> None:
        # This stays up unless the editor has a question to put in its place.
        self._prompt.tell(f"Nothing was sent. {_UNSENT} It is still being checked, or it has an error.")
        self._edits.ask_upload()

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
            notes.insert(0, (f"Aircraft {id_list(armed)} may be in the air. {STOPPING_WARNING}", Severity.WARNING))
            answers["w"] = ("Hold all, stop once they are down", partial(stop, Quit("stay")))
        self._prompt.ask(Question("Close the window: what should happen to the aircraft?", answers, lambda: notes))

    def _findings(self, ids: tuple[int, ...]) -> list[Finding]:
        found = self._live.snapshot.findings
        return [each for each in found if not (ids and each.aircraft) or set(ids) & set(each.aircraft)]

    def _preflight(self, ids: tuple[int, ...]) -> list[Entry]:
        if self._live.trouble:
            return [(self._live.trouble, Severity.ALARM)]
        return preflight_entries(self._findings(ids), self._live.snapshot.checklist)


def _name(verb: Verb, key: str) -> str:
    return ("Next phase" if verb is Verb.NEXT else verb.capitalize()) + f" ({key.upper()})" * bool(key)
