import textwrap

import cloudpickle
import pytest


@pytest.fixture
def write(tmp_path):
    """Writes a file of the test's own folder."""

    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write_file


@pytest.fixture(scope="module", autouse=True)
def functions_travel_alone(request):
    """Otherwise each worker would import a test's whole module, with pytest and pandas."""
    cloudpickle.register_pickle_by_value(request.module)
    yield
    cloudpickle.unregister_pickle_by_value(request.module)


@pytest.fixture(scope="module", autouse=True)
def no_figures(request):
    """They take most of a small study's time, so only the files that look at them draw them."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.stem not in ("test_report", "test_functions"):
            patch.setattr("radioopt.studies.report._drawings", lambda *_: ())
        yield
