import json
from types import SimpleNamespace

import pytest

from diffmem.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `diffmem` in an empty folder. A dict among the arguments is written to roof.json."""
    monkeypatch.chdir(tmp_path)

    def as_argument(value):
        if not isinstance(value, dict):
            return str(value)
        (tmp_path / "roof.json").write_text(json.dumps(value))
        return "roof.json"

    def run(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([as_argument(value) for value in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(status=exit.value.code, out=printed.out, err=printed.err)

    return run
