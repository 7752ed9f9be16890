import json

import pytest

from edgectl.cli.main import main


@pytest.fixture
def edgectl(capsys):
    """Runs a command on a state folder. Gives its JSON, or its error if `code` is not 0."""

    def run(state_dir, *words, code=0):
        status = main([*map(str, words), "--state-dir", str(state_dir), "--json"])
        output = capsys.readouterr()
        assert status == code, output.err
        return output.err if code else json.loads(output.out)

    return run
