import gc
import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = "1"  # The tests themselves run in parallel.
gc.set_threshold(50_000)  # With torch and pandas loaded, each full collection is slow.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
_SOLUTIONS = []


@pytest.fixture(autouse=True, scope="session")
def _away_from_the_users_cache(tmp_path_factory):
    os.environ["WOODROOFE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run_cli(capsys):
    """Runs `woodroofe` in this process, and returns its status, output and errors."""
    from woodroofe_gym.cli import main

    def run(*arguments):
        status = main(arguments)
        return status, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def _no_drawing_unless_marked(request, monkeypatch):
    """Rendering its plots is most of the time of a small comparison. They are still built."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("woodroofe_gym.harness.report.style.Plot.png", lambda *_, **__: b"")


@pytest.fixture(autouse=True)
def _each_floor_solved_once(request, monkeypatch):
    """The package keeps its last two solutions, and the tests return to the same few problems."""
    from woodroofe_gym.theory import refinement

    solve = refinement.solve

    def remembering(*settings):
        for known, solution in _SOLUTIONS:
            if known == settings:
                return solution
        _SOLUTIONS.append((settings, solve(*settings)))
        return _SOLUTIONS[-1][1]

    if request.path.parent.name != "theory":  # Those test the solver itself.
        monkeypatch.setattr(refinement, "solve", remembering)
