"""The former home of the run loop, which is now `Session.run_to_end`."""

from gcs.runtime.session import Session


def Runner(session: Session) -> Session:
    return session
