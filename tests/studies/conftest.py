import textwrap

import pytest

import radioopt


@pytest.fixture
def write(tmp_path):
    """Writes a file of the test's own folder."""

    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write_file


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fills Numba's cache once, so that the workers of the first study do not each compile."""
    radioopt.solve(radioopt.generate("association", bandwidth_ratio=0.2))
