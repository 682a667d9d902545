import sys

import pytest


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `epifit ...` in this process, in an empty folder, and gives its exit code, output and errors."""
    import signal
    import warnings

    from studies.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["epifit", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
            main()
        signal.signal(signal.SIGTERM, handler)
        return (stopped.value.code, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return run
