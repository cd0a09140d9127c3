"""A paper's methods paragraphs, from the parameters that a study stores."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gpu_eeg.analyses.parameters import (
    DELAY_SECONDS,
    THEILER_SECONDS,
    delay_samples,
    theiler_samples,
)
from gpu_eeg.measures.filtering import NOTCH_HALF_WIDTH
from gpu_eeg.pipeline.console import counted

Table = Mapping[str, Any]
Rates = Sequence[float]

MICROVOLTS = "\N{MICRO SIGN}V"
_IZVESTIYA = "Izvestiya VUZ. Applied Nonlinear Dynamics"
# A work is listed if the text cites it in these words.
WORKS = {
    "Anis and Lloyd 1976": (
        "Anis AA, Lloyd EH (1976). The expected value of the adjusted rescaled Hurst range of "
        "independent normal summands. Biometrika 63, 111-116.",
        "",
    ),
    "Antipov and Zakharov": (
        "Antipov OI, Zakharov AV. Combining methods of frequency filtering and nonlinear analysis "
        "for somnological study of EEG signals. In Russian.",
        "",
    ),
    "Aristov et al. 2023": (
        "Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics "
        "of the electroencephalogram for investigation of the electrical activity of the brain. "
        f"{_IZVESTIYA} 31(4).",
        "10.18500/0869-6632-003051",
    ),
    "Grassberger and Procaccia 1983": (
        "Grassberger P, Procaccia I (1983). Measuring the strangeness of strange attractors. "
        "Physica D 9, 189-208.",
        "10.1016/0167-2789(83)90298-1",
    ),
    "Hurst 1951": (
        "Hurst HE (1951). Long-term storage capacity of reservoirs. Transactions of the American "
        "Society of Civil Engineers 116, 770-799.",
        "10.1061/TACEAT.0006518",
    ),
    "Marwan et al. 2007": (
        "Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for the analysis of "
        "complex systems. Physics Reports 438, 237-329.",
        "10.1016/j.physrep.2006.11.001",
    ),
    "Pincus 1991": (
        "Pincus SM (1991). Approximate entropy as a measure of system complexity. Proceedings of "
        "the National Academy of Sciences 88, 2297-2301.",
        "10.1073/pnas.88.6.2297",
    ),
    "Richman and Moorman 2000": (
        "Richman JS, Moorman JR (2000). Physiological time-series analysis using approximate "
        "entropy and sample entropy. American Journal of Physiology: Heart and Circulatory "
        "Physiology 278, H2039-H2049.",
        "10.1152/ajpheart.2000.278.6.H2039",
    ),
    "Schreiber and Schmitz 1996": (
        "Schreiber T, Schmitz A (1996). Improved surrogate data for nonlinearity tests. Physical "
        "Review Letters 77, 635-638.",
        "10.1103/PhysRevLett.77.635",
    ),
    "Selskii et al. 2021": (
        "Selskii AO, Zhuravlev MO, Runnova AE, Emelyanova EP (2021). [Recurrence analysis applied "
        "to finding individual features in human EEG]. In Russian.",
        "10.31857/S0367676521010257",
    ),
    "Stepanyan and Lednev 2025": (
        "Stepanyan IV, Lednev MYu (2025). [A study of wave processes and rhythmic activity of the "
        f"human brain with Walsh's orthogonal functions]. {_IZVESTIYA} 33(4). In Russian.",
        "10.18500/0869-6632-003175",
    ),
    "Theiler et al. 1992": (
        "Theiler J, Eubank S, Longtin A, Galdrikian B, Farmer JD (1992). Testing for nonlinearity "
        "in time series: the method of surrogate data. Physica D 58, 77-94.",
        "10.1016/0167-2789(92)90102-S",
    ),
}
_SURROGATES = (
    "phase-randomised surrogates (Theiler et al. 1992)",
    "iterated amplitude-adjusted Fourier surrogates (Schreiber and Schmitz 1996)",
)


def describe_methods(
    stored: Mapping[str, Table], rates: Mapping[str, Rates]
) -> tuple[list[str], list[tuple[str, str]]]:
    """Take each analysis's attributes and sampling rates to paragraphs, and the works they cite."""
    versions, backends = (
        sorted({part for a in stored.values() for part in a.get(key, "").split(", ")} - {""})
        for key in ("gpu_eeg_version", "backend")
    )
    paragraphs = [
        f"EEG was analysed with {' '.join(['gpu_eeg', *[_listed(versions)] * bool(versions)])}"
        + f", on {_listed([backend.upper() for backend in backends])}" * bool(backends)
        + "."
    ]
    if set(stored) - {"sleep", "trials"}:
        paragraphs[0] += (
            " Epochs that were flat, clipped, padded, missing samples or of implausible amplitude "
            "were left out of the measures' summaries. A subject's value is the mean over epochs, "
            "and then over recordings."
        )
    for name, attributes in stored.items():
        if name in _DESCRIBERS:
            parameters = attributes["parameters"]
            text = _DESCRIBERS[name](parameters, rates.get(name, ())) + _surrogates(parameters)
            if automatic := attributes["automatic"]:
                text += f" The software chose {_listed(automatic)} from the recordings."
            paragraphs.append(text)
    cited = [work for words, work in WORKS.items() if any(words in text for text in paragraphs)]
    return paragraphs, cited


def _listed(items: Sequence[Any]) -> str:
    """
    >>> _listed([1, 2, 3]), _listed([1])
    ('1, 2 and 3', '1')
    """
    *first, last = map(str, items or [""])
    return f"{', '.join(first)} and {last}" if first else last


def _preparation(p: Table) -> str:
    steps = [f"resampled to {p['resample']:g} Hz"] if p["resample"] else []
    band = p["filter"] or {}
    low, high, notch = (band.get(key) for key in ("low", "high", "notch"))
    removed = [f"below {low:g} Hz"] if low else []
    removed += [f"above {high:g} Hz"] if high else []
    if notch and notch - NOTCH_HALF_WIDTH <= (high or notch):
        removed.append(f"within {NOTCH_HALF_WIDTH:g} Hz of {notch:g} Hz")
    filtered = f"filtered with zero phase by removing the Fourier components {_listed(removed)}"
    return " and ".join([*steps, filtered if removed else "not filtered"])


def _epochs(p: Table) -> str:
    limit = f" (at most the first {p['max_epochs']:,})" if p["max_epochs"] else ""
    return (
        f"signals were cut into consecutive epochs of {p['epoch_seconds']:g} s{limit}, which were "
        f"{_preparation(p)}."
    )


def _samples(value: Any, seconds: float, convert: Callable[[Any, float], int], rates: Rates) -> str:
    if value != "auto":
        return counted(value, "sample")
    if not 0 < len(rates) <= 3:
        return f"{1000 * seconds:g} ms (rounded to whole samples)"
    return _listed([f"{counted(convert(value, rate), 'sample')} at {rate:g} Hz" for rate in rates])


def _embedding(p: Table, rates: Rates) -> str:
    dimensions = p["dimension"] if isinstance(p["dimension"], list) else [p["dimension"]]
    is_run = len(dimensions) > 2 and dimensions == list(range(dimensions[0], dimensions[-1] + 1))
    named = f"{dimensions[0]} to {dimensions[-1]}" if is_run else _listed(dimensions)
    parts = [
        f"embedding dimension{'s' * (len(dimensions) > 1)} {named}",
        f"a delay of {_samples(p['delay'], DELAY_SECONDS, delay_samples, rates)}",
    ]
    if "theiler" in p:
        window = _samples(p["theiler"], THEILER_SECONDS, theiler_samples, rates)
        parts.append(f"a Theiler window of {window}")
    return _listed([*parts, f"the {p['norm'].title()} norm", _threshold(p)])


def _threshold(p: Table) -> str:
    if rate := p.get("recurrence_rate"):
        return f"the radius that gave a recurrence rate of {100 * rate:g}%"
    value, unit = (p["radius"], MICROVOLTS) if p["radius"] else (p["tolerance"], "SD")
    if isinstance(value, list):
        return f"{len(value)} radii from {min(value):g} to {max(value):g} {unit}"
    return f"a radius of {value:g} {unit}"


def _surrogates(p: Table) -> str:
    if not p.get("surrogates"):
        return ""
    kinds = _listed([f"{p['surrogates']:,} {kind}" for kind in _SURROGATES])
    return (
        f" Measures were also computed on {kinds} of each epoch (seed {p['seed']}), and "
        "the epoch's own were expressed as z-scores against them."
    )


def _complexity(p: Table, rates: Rates) -> str:
    hurst = p["hurst_exponent"]
    fit = "from R/S = (N/2)^H in single windows"
    if hurst["method"] == "fit":
        fit = "by least squares over window sizes, corrected for the expected range of white noise "
        fit += "(Anis and Lloyd 1976)"
    if hurst["windows"]:
        fit += f", with windows of {_listed(hurst['windows'])} samples"
    return (
        f"For complexity, {_epochs(p)} The Hurst exponent was estimated from the rescaled range "
        f"(Hurst 1951), {fit}. Approximate entropy (Pincus 1991) used "
        f"{_embedding(p['approximate_entropy'], rates)}. Sample entropy (Richman and Moorman 2000) "
        + (
            "used the same. "
            if p["sample_entropy"] == p["approximate_entropy"]
            else f"used {_embedding(p['sample_entropy'], rates)}. "
        )
        + "Correlation sums (Grassberger and Procaccia 1983) used "
        f"{_embedding(p['correlation_dimension'], rates)}. The correlation dimension is the slope "
        "of log sum against log radius on its straight stretch, averaged over the plateau across "
        "embedding dimensions or, without a plateau, over the highest three."
    )


def _rqa(p: Table, rates: Rates) -> str:
    return (
        f"For recurrence quantification (Marwan et al. 2007), {_epochs(p)} Recurrence matrices "
        f"used {_embedding(p, rates)}. Lines had at least {counted(p['min_length'], 'point')}."
    )


def _graphs(p: Table) -> str:
    channels = {
        "each": "",
        "interleaved": " Consecutive words were taken from consecutive channels.",
        "joint": " Each word held all channels.",
    }[p["multichannel"]]
    counting = (
        f"listed, up to {p['limit']:,} a graph"
        if p["method"] == "enumerate"
        else f"counted exactly within {p['budget']:,} steps, and otherwise estimated by sampling "
        f"(seed {p['seed']})"
    )
    return (
        f"{channels} Distinct words were the vertices of a{' ' if p['directed'] else 'n un'}"
        "directed graph that links consecutive words. The Euler number is links minus vertices; "
        f"its weighted form counts every transition. Simple cycles were {counting}, and "
        "their number n was averaged as log10(1 + n)."
        + " Simple paths were counted or estimated too."
        * p["paths"]
    )


def _word_graph(p: Table, rates: Rates) -> str:
    verb = {"truncate": "truncated", "floor": "rounded down"}.get(p["rounding"], "rounded")
    return (
        f"For word graphs (Aristov et al. 2023), {_epochs(p)} Samples were {verb} to steps of "
        f"{10.0 ** (6 - p['decimals']):g} {MICROVOLTS} (L = {p['decimals']}), and read as words of "
        f"N = {counted(p['word_length'], 'sample')}, one every K = {p['step']}.{_graphs(p)}"
    )


def _sweep(p: Table, rates: Rates) -> str:
    return (
        f"For a sweep of word graphs (Aristov et al. 2023), {_epochs(p)} Graphs were built for "
        f"every combination of L = {_listed(p['decimals'])} decimals of volts, words of "
        f"N = {_listed(p['word_length'])} samples, and steps of K = {_listed(p['step'])}."
        + _graphs(p)
    )


def _trials(p: Table, rates: Rates) -> str:
    events = f"the events {_listed(p['events'])}" if p["events"] else "each event"
    background = p["background"]
    if isinstance(background, dict):
        values = {k: " or ".join([v] if isinstance(v, str) else v) for k, v in background.items()}
        named = "the recordings whose " + _listed([f"{k} is {v}" for k, v in values.items()])
    else:
        named = f"the events or recordings named {background}"
    own = ""
    if p["tolerance"]:
        own = " of each trial" if p["per_trial"] else ", pooled over a channel's trials"
    limit = f", at most {p['max_epochs']:,} an event" if p["max_epochs"] else ""
    return (
        f"For recurrence between trials (Selskii et al. 2021), trials of {p['epoch_seconds']:g} s "
        f"were cut {p['offset_seconds']:g} s after the onsets of {events}{limit}, and were "
        f"{_preparation(p)}. The background was {named}. Recurrence matrices used "
        f"{_embedding(p, rates)}{own}. The joint recurrence rate (Marwan et al. 2007) was averaged "
        "over all pairs of a subject's trials, and compared with the background's by a one-sided "
        f"test with {p['permutations']:,} permutations (seed {p['seed']}), corrected across "
        f"channels by the maximum statistic, at alpha = {p['alpha']:g}."
    )


def _walsh(p: Table, rates: Rates) -> str:
    ends = p["value_range"]
    if isinstance(ends, list):
        named = f"the range {ends[0]:g} to {ends[1]:g} {MICROVOLTS}"
    else:
        named = "its own range" if ends == "own" else "its file's digital range"
    return (
        f"For Walsh maps (Stepanyan and Lednev 2025), the first {p['epoch_seconds']:g} s of each "
        f"channel were taken, and were {_preparation(p)}. Each was scaled to 16 bits over {named}"
        f"{', with clipping,' * p['clip']} and read as a sequence of four letters. The frequency "
        f"map took N-mers of {p['scale']} letters, one every "
        f"{p['scale'] if p['step'] == 'scale' else p['step']}, in three binary sub-alphabets. Its "
        f"clusters are peaks of density, at a bandwidth of {p['bandwidth']:g}, that hold at least "
        f"{100 * p['min_share']:g}% of the points."
    )


def _sleep(p: Table, rates: Rates) -> str:
    scheme = "Rechtschaffen and Kales's stages" if p["scheme"] == "rk" else "the five AASM stages"
    return (
        f"For sleep, {_epochs(p)} Each channel was scored in {scheme}, without labels: from the "
        "Hurst exponent, the correlation dimension and approximate entropy, each alone (after "
        "Antipov and Zakharov), and by a hidden Markov model of spectral and nonlinear features "
        "(combined)."
        + " Clipped and padded epochs were staged too." * p["measure_flagged"]
        + (f" A trained stager (digest {p['model_digest']}) was also used." if p["model"] else "")
        + " Where an expert had scored a recording, agreement is the share of epochs and Cohen's "
        "kappa."
    )


_DESCRIBERS = {
    "complexity": _complexity,
    "rqa": _rqa,
    "word_graph": _word_graph,
    "sweep": _sweep,
    "trials": _trials,
    "walsh": _walsh,
    "sleep": _sleep,
}
