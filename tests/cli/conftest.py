import sys
from types import SimpleNamespace

import pytest

from gpu_eeg.cli.main import main
from gpu_eeg.pipeline.scheduling import cluster


@pytest.fixture
def command(client, tmp_path, monkeypatch, capsys):
    """Run `gpu-eeg` in `tmp_path`, on the tests' client."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cluster, "_current_client", lambda: client)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["gpu-eeg", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return SimpleNamespace(status=ended.value.code, text="".join(capsys.readouterr()))

    return command
