"""The [paparazzi] table of a plan."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field

from gcs.autopilots.paparazzi.firmware.generated import read_dictionary, read_generated
from gcs.formats.text import beside, naming
from gcs.plan.autopilot_keys import AutopilotKeys
from gcs.plan.values import Choice, Number, Positive


class PaparazziKeys(AutopilotKeys):
    """The keys of a plan's [paparazzi] table. The last five are the firmware's own gains."""

    heading: ClassVar[str] = "paparazzi"

    folder: Path | None = None
    messages: Path | None = None
    transport: Annotated[Literal["pprz", "pprz1", "xbee", "xbee868"], Choice] | None = None
    exchange: Annotated[Literal["relay", "watch", "rebuild"], Choice] | None = None
    standby_block: str | None = None
    k: Annotated[tuple[Positive, ...], Field(min_length=3, max_length=3)] | None = None
    kc: Positive | None = None
    k_psi: Annotated[Positive, Field(le=10)] | None = None
    length: Annotated[Number, Field(ge=1e-3, le=10)] | None = None
    beta: Annotated[Number, Field(ge=1e-6, le=10)] | None = None

    def with_files(self, plan_path: Path, key: str, common: Self | None) -> Self:
        with naming(plan_path, key):
            folder, messages = (name and beside(plan_path, name) for name in (self.folder, self.messages))
        if folder is not None:
            with naming(plan_path, f"{key}.folder"):
                read_generated(folder)
            usual = folder.parent.parent / "messages.xml"
            if messages is None and not (common and common.messages) and usual.is_file():
                messages = usual
        with naming(plan_path, f"{key}.messages"):
            read_dictionary(messages)
        return self.model_copy(update={"folder": folder, "messages": messages})
