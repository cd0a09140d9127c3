"""The report's sections for the entropies, the spectrum and synchrony."""

from gpu_eeg.figures import curves, synchrony
from gpu_eeg.report.html import Page
from gpu_eeg.report.sections.epoch_measures import SectionInput, add_measures


def _describe_curves(section: SectionInput) -> str:
    text = "the mean over unflagged epochs, then channels."
    if len(section.summary.recordings) == 1:
        return text
    unit = section.summary.groups.unit
    return f"{text} Lines show the median over each group's {unit}s, and shading the quartiles."


def add_entropy(page: Page, section: SectionInput) -> None:
    add_measures(page, section)
    if section.summary.kept.any():
        with page.attempt("The multiscale curves"):
            page.heading("Multiscale entropy")
            page.figure(
                curves.draw_multiscale(section.metrics, section.summary),
                f"Sample entropy at each scale, as {_describe_curves(section)} At scales that the "
                "low-pass filter smooths over, the curve rises for any signal.",
            )


def add_spectrum(page: Page, section: SectionInput) -> None:
    add_measures(page, section)
    if section.summary.kept.any():
        with page.attempt("The band powers"):
            page.heading("Band powers")
            page.figure(
                curves.draw_bands(section.metrics, section.summary),
                f"Each band's share of the power, as {_describe_curves(section)}",
            )


def add_synchrony(page: Page, section: SectionInput) -> None:
    page.say(
        "Neighbouring electrodes record the same sources (volume conduction), and all channels "
        "share their reference. Both raise synchrony without any coupling in the brain, so compare "
        "conditions, and not pairs of channels."
    )
    add_measures(page, section)
    if len(section.summary.channels) > 1 and section.summary.kept.any():
        with page.attempt("The synchrony matrices"):
            page.heading("Pairs of channels")
            page.figure(
                synchrony.draw_synchrony(section.metrics, section.summary),
                "The mean synchrony of each pair, over the epochs in which neither channel is "
                f"flagged. Any heads show the {synchrony.STRONGEST_PAIRS} strongest pairs.",
            )
