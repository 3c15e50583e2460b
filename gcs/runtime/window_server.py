"""Serves windows. A frozen one costs the station nothing but a bounded queue."""

import os
import secrets
import shutil
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from multiprocessing import AuthenticationError
from multiprocessing.connection import Listener, answer_challenge, deliver_challenge
from typing import Any

from gcs.logs.records import Opening, Record, Truth
from gcs.runtime.requests import ChangePlan, PreviewPlan, Request, SetPace
from gcs.runtime.session import Session
from gcs.runtime.window_channel import BACKLOG_SNAPSHOTS, MAX_MESSAGE_BYTES, Answer, Ended, Listing, seal, unseal
from gcs.station.commands.results import Result
from gcs.station.fleet.state import Sample, Snapshot

_RECENT_SNAPSHOTS = 25  # more than the log can be behind
_BACKLOG_NEWS = 2000


class _Client:
    def __init__(self, connection: Any) -> None:
        self.connection = connection
        # The plan, the pace and the answers have places of their own, so that a flood of news cannot push them out.
        self.opening: deque[bytes] = deque(maxlen=1)
        self.pace: deque[bytes] = deque(maxlen=1)
        self.truth: deque[bytes] = deque(maxlen=1)
        self.answers: deque[bytes] = deque(maxlen=_BACKLOG_NEWS)
        self.news: deque[bytes] = deque(maxlen=_BACKLOG_NEWS)
        self.snapshots: deque[bytes] = deque(maxlen=BACKLOG_SNAPSHOTS)
        self.wake = threading.Event()
        self.ending = False
        self.sender = threading.Thread(target=self._send, daemon=True)

    def answer(self, number: int, result: Result) -> None:
        self.answers.append(seal(Answer(number, result)))
        self.wake.set()

    def _send(self) -> None:
        with suppress(OSError):
            while True:
                self.wake.wait()
                self.wake.clear()
                last = self.ending
                while queue := self.opening or self.pace or self.answers or self.news or self.snapshots or self.truth:
                    self.connection.send_bytes(queue.popleft())
                if last:
                    self.connection.send_bytes(seal(Ended()))
                    return


class WindowServer:
    """Sends a session's records to its windows, and submits their requests."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._key = secrets.token_bytes(32)
        self._folder = tempfile.mkdtemp(prefix="gcs-")  # readable by this user alone
        pipe = rf"\\.\pipe\gcs-{secrets.token_hex(8)}"
        address = pipe if os.name == "nt" else os.path.join(self._folder, "station")
        self._listener = Listener(address, backlog=8)
        self._lock = threading.Lock()
        self._checker = ThreadPoolExecutor(1)  # checking a plan takes seconds, and a hold must not wait behind it
        self._clients: list[_Client] = []
        self._recent_news: deque[bytes] = deque(maxlen=200)
        self._recent_snapshots: deque[bytes] = deque(maxlen=_RECENT_SNAPSHOTS)
        self._last_truth: deque[bytes] = deque(maxlen=1)
        self._opening = seal(session.opening)
        log = str(session.recorder.path.absolute()) if session.recorder else ""
        title = f"{session.kind} of {session.station.plan.name}"
        self.listing = Listing(os.getpid(), title, log, address, self._key.hex(), session.kind)
        self.listing.publish()
        session.watchers.append(self._tell)
        session.on_pace = self._tell_pace
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def windows(self) -> int:
        return len(self._clients)

    def close(self) -> None:
        self.listing.withdraw()
        with self._lock:
            clients = list(self._clients)
        for client in clients:
            client.ending = True
            client.wake.set()
            client.sender.join(1.0)
        self._listener.close()
        self._checker.shutdown(wait=False, cancel_futures=True)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _tell(self, record: Record, encoded: bytes) -> None:
        if isinstance(record, Sample):
            return
        data = seal(record, encoded)
        with self._lock:
            if isinstance(record, Opening):
                self._opening = data
                self._post(data, lambda client: client.opening)
            elif isinstance(record, Truth):
                self._last_truth.append(data)
                self._post(data, lambda client: client.truth)
            elif isinstance(record, Snapshot):
                self._recent_snapshots.append(data)
                self._post(data, lambda client: client.snapshots)
            else:
                self._recent_news.append(data)
                self._post(data, lambda client: client.news)

    def _tell_pace(self, pace: SetPace) -> None:
        with self._lock:
            self._post(seal(pace), lambda client: client.pace)

    def _post(self, data: bytes, queue_of: Callable[[_Client], deque[bytes]]) -> None:
        for client in self._clients:
            queue_of(client).append(data)
            client.wake.set()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept(),), daemon=True).start()

    def _submit(self, client: _Client, number: int, request: Request) -> None:
        self._session.submit(request).add_done_callback(lambda done: client.answer(number, done.result()))

    def _serve(self, connection: Any) -> None:
        client = _Client(connection)
        with suppress(OSError, EOFError, ValueError, AssertionError, AuthenticationError), connection:
            # Done here, and not by the listener, so that a window frozen half way bars no other.
            deliver_challenge(connection, self._key)
            answer_challenge(connection, self._key)
            with self._lock:
                client.opening.append(self._opening)
                client.pace.append(seal(self._session.pace))
                client.news.extend(self._recent_news)
                client.snapshots.extend(self._recent_snapshots)
                client.truth.extend(self._last_truth)
                client.sender.start()
                self._clients = [*self._clients, client]
            client.wake.set()
            for number in count():
                request = unseal(connection.recv_bytes(MAX_MESSAGE_BYTES))
                if isinstance(request, ChangePlan | PreviewPlan):
                    with suppress(RuntimeError):  # the server has closed, and the window is about to hear so
                        self._checker.submit(self._submit, client, number, request)
                elif isinstance(request, Request):
                    self._submit(client, number, request)
        with self._lock:
            self._clients = [other for other in self._clients if other is not client]
        client.ending = True
        client.wake.set()
