"""Recognise units as files spell them, and apply the user's ``--unit``."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from gpu_eeg.phrases import abbreviate

# Keys are case-folded, which also turns the micro sign into the Greek letter. No amplifier
# records megavolts, so MV is mV.
_PREFIXES = {
    Fraction(1, 1000): ("n", "nano", "н"),
    Fraction(1): ("u", "\u03bc", "micro", "mikro", "mk", "mc", "мк"),
    Fraction(1000): ("m", "milli", "м"),
    Fraction(1_000_000): ("",),
}
_MICROVOLTS = {
    prefix + volt: factor
    for factor, prefixes in _PREFIXES.items()
    for prefix in prefixes
    for volt in ("v", "volt", "volts", "в")
}
_OTHER_QUANTITIES = (
    "% bpm hz s ms degc degf °c °f c k deg g mg m/s2 m/s^2 ohm kohm mmhg cmh2o mbar pa kpa "
    "l/min l/s ml db lux us \u03bcs boolean aru n t t/m v/m2 mol"
)


def microvolts_per(unit: str) -> Fraction | None:
    """How many microvolts one ``unit`` is; None if it is not known to be a voltage.

    >>> microvolts_per("mV"), microvolts_per("?V")
    (Fraction(1000, 1), None)
    """
    return _MICROVOLTS.get(_key(unit))


def is_other_quantity(unit: str) -> bool:
    """Whether the unit is known to measure something else. A blank or garbled unit gives False."""
    return _key(unit) in _OTHER_QUANTITIES.split()


def corrected_units(units: Sequence[str], kinds: Sequence[str], unit: str | None) -> list[str]:
    """Put the user's unit on the EEG, and on the electrodes that share the EEG's stated unit.

    If the EEG has no unit and the ECG is in mV, the ECG therefore stays in mV. Where nothing is
    known to be EEG, any channel that could be a voltage is corrected.
    """
    if unit is None:
        return list(units)
    of_eeg = {_key(stated) for stated, kind in zip(units, kinds, strict=True) if kind == "eeg"}

    def is_wrong(stated: str, kind: str) -> bool:
        if kind == "stim" or is_other_quantity(stated):
            return False
        is_electrode = kind not in ("misc", "resp") or microvolts_per(stated) is not None
        return not of_eeg or (is_electrode and _key(stated) in of_eeg)

    return [
        unit if is_wrong(stated, kind) else stated
        for stated, kind in zip(units, kinds, strict=True)
    ]


def unit_override_notes(
    names: Sequence[str], stated: Sequence[str], corrected: Sequence[str], unit: str | None
) -> Iterator[str]:
    """Name the channels whose stated voltage unit the user's ``--unit`` has replaced."""
    if changed := [
        name
        for name, before, after in zip(names, stated, corrected, strict=True)
        if microvolts_per(before) not in (None, microvolts_per(after))
    ]:
        yield f"--unit {unit} replaces the unit that the file gives for {abbreviate(changed)}."


def _key(unit: str) -> str:
    return "".join(unit.split()).strip("[]()").casefold()
