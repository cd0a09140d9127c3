"""Read the stages in the XML files of the National Sleep Research Resource and of Profusion."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.hypnograms.labels import SCHEMES, USUAL_SECONDS, Scoring, named_stage
from gpu_eeg.readers.recording import Event
from gpu_eeg.readers.text.encoding import read_text, sniff_encoding
from gpu_eeg.readers.text.small_tables import number

_ROOT = re.compile(r"<(PSGAnnotation|CMPStudyConfig)\b")
_AGAIN = "Copy or export it again."


def is_scoring_xml(path: Path) -> bool:
    """Whether a file begins as NSRR's or Profusion's annotations do."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError:
        return False
    return bool(_ROOT.search(start.decode(sniff_encoding(start), "replace")))


def read_xml_stages(path: Path) -> Scoring:
    """Read the stages, and none of the other scored events. Entities are never expanded."""
    try:
        root = fromstring(read_text(path).lstrip())
    except DefusedXmlException as error:
        raise RecordingError(
            f"{path.name} declares XML entities, which are not expanded. Remove its DOCTYPE."
        ) from error
    except (ParseError, ValueError) as error:
        raise RecordingError(f"{path.name} is damaged or cut short ({error}). {_AGAIN}") from error
    if events := _scored_events(path, root):
        return Scoring(path.name, events)
    if events := _listed_epochs(path, root):
        return Scoring(path.name, events, timed=root.find("EpochLength") is not None)
    raise RecordingError(f"{path.name} holds no stages in NSRR's or Profusion's layout.")


def _scored_events(path: Path, root: Element) -> tuple[Event, ...]:
    """NSRR gives each run of a stage a start and a duration, among apnoeas and arousals."""
    events = []
    for event in root.iter("ScoredEvent"):
        kind, label = (event.findtext(tag, "").strip() for tag in ("EventType", "EventConcept"))
        is_untyped_stage = not kind and label and named_stage(label) is not None
        if kind.casefold().startswith("stages") or is_untyped_stage:
            start, duration = (_seconds(path, event, tag) for tag in ("Start", "Duration"))
            events.append(Event(start, duration, label))
    return tuple(events)


def _listed_epochs(path: Path, root: Element) -> tuple[Event, ...]:
    """Profusion lists a code for each epoch. The format defines the codes, so they get names."""
    has_length = root.find("EpochLength") is not None
    seconds = _seconds(path, root, "EpochLength") if has_length else USUAL_SECONDS
    if not seconds:
        raise RecordingError(f"{path.name} gives its epochs no length. {_AGAIN}")
    names = {str(code): name for code, name in SCHEMES["profusion"].items()}
    codes = [(stage.text or "").strip() for stage in root.iter("SleepStage")]
    return tuple(Event(i * seconds, seconds, names.get(c, c)) for i, c in enumerate(codes))


def _seconds(path: Path, parent: Element, tag: str) -> float:
    text = parent.findtext(tag, "")
    value = number(text)
    if value is None or not 0 <= value < 1e9:
        raise RecordingError(f"{path.name} has {text[:30]!r} where a {tag} belongs. {_AGAIN}")
    return value
