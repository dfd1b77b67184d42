import pytest

from ghostrail.cli.main import main


@pytest.fixture
def ghostrail_(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        status = main(command.split())
        return status, *capsys.readouterr()

    return run
