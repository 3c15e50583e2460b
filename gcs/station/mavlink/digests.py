"""One aircraft's digests, turned back into the frames that its autopilot would have sent."""

from gcs.wire.digest import Expander
from gcs.wire.formation import Digest, FormationMessage
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Encoder, Frame
from gcs.wire.signing import Signer

_OUR_LINK_ID = 77  # so that another station does not take these signatures for replays of the autopilot's own


class Digests:
    def __init__(self, id_: int, signer: Signer | None) -> None:
        self._id = id_
        self._expander = Expander()
        self._encoder = Encoder(id_, AUTOPILOT_COMPONENT, signer and signer.for_another_link(_OUR_LINK_ID))

    def open(self, digest: Digest, now_s: float) -> tuple[list[FormationMessage], list[Frame]]:
        """Raises WireError."""
        own, messages = self._expander.expand(digest)
        return own, [
            Frame(self._id, AUTOPILOT_COMPONENT, 0, *each, self._encoder.encode(each, now_s)) for each in messages
        ]
