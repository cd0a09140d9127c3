"""What counts as an artefact in a study: the user's marks, and the thresholds of `[artefacts]`."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from gpu_eeg.analyses.common.parameters import FalseIsNone, Section
from gpu_eeg.readers.recording import Event

_Factor = Annotated[Annotated[float, Field(gt=1)] | None, FalseIsNone]


class Thresholds(Section):
    """Each number is a multiple of the usual level. `false` turns a detector off."""

    annotated: bool = True
    """Marks, in all channels, an event whose text starts with `bad` or `artefact` in any case, such
    as MNE's `BAD_` and BrainVision's `Bad Interval`. Also marks a channel that the file or
    `channels.tsv` calls bad."""
    amplitude: _Factor = 7.0
    """Marks a second whose amplitude from peak to peak, at 0.5 to 40 Hz, is so many times the
    channel's median."""
    jump: _Factor = 6.0
    """Marks a second whose largest change within 10 ms is so many times the channel's median. Its
    stored reason is `amplitude`."""
    blink: _Factor = 2.0
    """Marks a peak at the forehead that is so many times its quiet amplitude, in each channel that
    it reaches."""
    muscle: _Factor = 5.0
    """Marks a second whose amplitude at 30 to 90 Hz, without the mains, is so many times the
    channel's median, and a tenth of its usual amplitude from peak to peak."""
    bad_channel: _Factor = 5.0
    """Marks a whole channel that is so many times as large as the median channel, or 4 times that
    much smaller, or that correlates with no other channel of a cap."""

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_the_default(cls, value: Any, info: ValidationInfo) -> Any:
        return cls.model_fields[str(info.field_name)].default if value is True else value


def is_bad_mark(event: Event) -> bool:
    """Whether the user marked this stretch as one to leave out, as with MNE's ``BAD_``."""
    return event.description.casefold().startswith(("bad", "artefact", "artifact"))
