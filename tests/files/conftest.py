import pytest
from click.testing import CliRunner

from radioopt._cli import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    """Run the command line in this process, and require an exit code. Bad input must get exactly one line."""

    def invoke(*arguments, code=0):
        outcome = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        if code == 2:
            assert outcome.stderr.startswith("Error: ")
            assert outcome.stderr.count("\n") == 1
        return outcome

    return invoke
