"""Units as files spell them, and which channels the user's ``--unit`` corrects."""

from collections.abc import Sequence
from fractions import Fraction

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
    """Whether the unit is known not to be a voltage. A blank or garbled one is not."""
    return _key(unit) in _OTHER_QUANTITIES.split()


def corrected_units(units: Sequence[str], kinds: Sequence[str], unit: str | None) -> list[str]:
    """Put the user's unit on the EEG, and on the electrodes that share the EEG's stated unit.

    An ECG that is rightly in mV beside an EEG with no unit so keeps its own. Where nothing is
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


def _key(unit: str) -> str:
    return "".join(unit.split()).strip("[]()").casefold()
