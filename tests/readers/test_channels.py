import pytest

from gpu_eeg.readers.channels import channel_kinds, channel_names


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *((label, "Fp1") for label in ("EEG Fp1", "Fp1.", "FP1-REF", "EEG FP1-LE", "fp1-Avg")),
        *((label, "C3-A2") for label in ("EEG C3-A2", "C3A2", "C3:A2", "c3 - a2", "C3_A2")),
        ("EEG T5-REF", "P7"),
        ("FP1-T3", "Fp1-T7"),
        ("EEG Fpz-Cz", "Fpz-Cz"),
        ("Fcz.", "FCz"),
        ("AFF5H", "AFF5h"),
        ("ЭЭГ \u041e1", "O1"),
        ("EEG C3-A1+A2", "C3-A1+A2"),
        ("EEG C3-CLE", "C3-CLE"),
        ("EEG(sec)", "EEG(sec)"),
        ("EEG 001", "EEG 001"),
        ("EEG1", "EEG1"),
        ("EEG", "EEG"),
        ("CB1", "Cb1"),
        ("EEG.AF3", "AF3"),
        ("Fp1 EEG", "Fp1"),
        ("Fp1(A1)", "Fp1-A1"),
        ("EEG (C3-A2)", "C3-A2"),
        ("O2 (Ref)", "O2"),
        ("C3/M2", "C3-M2"),
        ("EEG A1-T3", "A1-T7"),
    ],
)
def test_eeg_labels_from_many_systems(label, name):
    assert (channel_names([label]), channel_kinds([label], ["uV"])) == ([name], ["eeg"])


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("ecg", "ECG ECG|EEG EKG1-REF|ekg|ЭКГ|POL ECG1|EEG Heart"),
        ("eog", "EOG(L)|EEG LOC-REF|ROC-A1|E1-M2|E2|VEOG|HEO|EOG Fp1-A2"),
        ("emg", "EMG submental|Chin1-Chin2|LAT|Leg/L|EEG EMG-REF"),
        ("resp", "Resp oro-nasal|Airflow|THOR RES|ABDO RES|EEG RESP1-REF"),
        ("stim", "Status|TRIGGER|STI 014|Event marker|EEG Mark1"),
        ("reference", "EEG A2-A1|EEG A1-REF|M2|REF|GND"),
        ("misc", "SpO2|SaO2|PHOTIC-REF|EXG1|DC01|POL $A1|Position|-|CQ_AF3|AF3 quality|Ch1"),
    ],
)
def test_other_signals_are_not_taken_for_eeg(kind, labels):
    found = {label: channel_kinds([label], ["uV"])[0] for label in labels.split("|")}
    assert found == dict.fromkeys(found, kind)


def test_numbered_caps_are_eeg_throughout():
    for bank in "AE":
        assert set(channel_kinds([f"{bank}{n}" for n in range(1, 33)], ["uV"] * 32)) == {"eeg"}


def test_repeated_and_blank_labels_get_names_of_their_own():
    labels = ["T8-P8", "T8-P8", "T8-P8#2", "", "channel 4", "ecg", "ECG"]
    expected = ["T8-P8", "T8-P8#3", "T8-P8#2", "channel 4", "channel 4#2", "ecg", "ECG#2"]
    assert channel_names(labels) == expected


def test_an_electrode_with_both_its_names_is_no_derivation():
    labels = ["T7/T3", "EEG T4/T8-REF", "P7 (T5)", "T6-P8", "T3/T7-A1", "T3-T5", "RAW_TP9"]
    assert channel_names(labels) == ["T7", "T8", "P7", "P8", "T7-A1", "T7-P7", "TP9"]
