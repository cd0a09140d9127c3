"""What counts as an artefact in a study: the user's marks, and the thresholds of `[artefacts]`."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from gpu_eeg.analyses.common.parameters import FalseIsNone, Section
from gpu_eeg.readers.recording import Event

_Factor = Annotated[Annotated[float, Field(gt=1)] | None, FalseIsNone]


class Thresholds(Section):
    """Each number is a multiple of the usual level. `false` turns a detector off."""

    annotated: bool = True
    amplitude: _Factor = 7.0
    jump: _Factor = 6.0
    blink: _Factor = 2.0
    muscle: _Factor = 5.0
    bad_channel: _Factor = 5.0

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_the_default(cls, value: Any, info: ValidationInfo) -> Any:
        return cls.model_fields[str(info.field_name)].default if value is True else value


def is_bad_mark(event: Event) -> bool:
    """Whether the user marked this stretch as one to leave out, as with MNE's ``BAD_``."""
    return event.description.casefold().startswith(("bad", "artefact", "artifact"))
