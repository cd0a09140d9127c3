"""Progress in a notebook and in a log."""

import sys
from types import SimpleNamespace

import pytest
import rich.console

from gpu_eeg.console import Console


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(rich.console, "monotonic", lambda: clock.seconds)
    return clock


@pytest.fixture
def outputs(monkeypatch):
    """Stand in for a notebook without ipywidgets. Gives all that each of its outputs has shown."""
    outputs = []

    class DisplayHandle:
        def display(self, content, raw):
            self.shown = [content]
            outputs.append(self.shown)

        def update(self, content, raw):
            self.shown.append(content)

    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setitem(
        sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=DisplayHandle)
    )
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    return outputs


def test_a_notebook_redraws_one_output_and_not_at_every_step(outputs, clock):
    with Console().bar("Analyse", 1000) as advance:
        for step in range(1, 1001):
            clock.seconds = step / 500
            advance(1)
    (shown,) = outputs
    texts = [content["text/plain"].partition(",")[0] for content in shown]
    assert texts == [f"Analyse {share}%" for share in (0, 25, 50, 75, 100, 100)]
    assert '<progress max="100" value="50.0">' in shown[2]["text/html"]


def test_an_interrupted_bar_stays_where_it_stopped(outputs):
    def work():
        with Console().bar("Ingest", 4) as advance:
            advance(1)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work()
    assert outputs[0][-1]["text/plain"] == "Ingest 25%"


def test_a_hidden_console_shows_nothing_in_a_notebook(outputs):
    with Console(visible=False).bar("Ingest", 1) as advance:
        advance(1)
    assert outputs == []


def test_messages_in_a_notebook_are_plain_text(outputs, capsys):
    console = Console()
    console.say("Done.")
    console.warn("Late.")
    said = capsys.readouterr()
    assert (said.out, "Warning: Late." in said.err, outputs) == ("Done.\n", True, [])


def test_a_log_gets_a_line_a_minute(clock, capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    with Console().bar("Analyse", 200) as advance:
        for clock.seconds in range(1, 131):
            advance(1)
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["Analyse 30%, about 0:02:19 left", "Analyse 61%, about 0:01:18 left"]
    assert len(lines) == 3
