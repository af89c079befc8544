import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from clinic_bench.cli.app import app
from clinic_env.files import shell

pytest.register_assert_rewrite("comparing", "conformance")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
if os.name == "nt":  # the tests read files as UTF-8 without saying so; this reaches the workers of `--numprocesses`
    os.environ["PYTHONUTF8"] = "1"


def pytest_ignore_collect(collection_path, config):
    """Without the slow tests, a file that has no others is not even imported, since it may need torch."""
    if config.option.markexpr == "not slow" and collection_path.match("test_*.py"):
        lines = collection_path.read_text(encoding="utf-8").splitlines()
        if "pytestmark = pytest.mark.slow" in lines:
            return True
    return None


@pytest.fixture(autouse=True)
def own_cache_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def posix_quotes(monkeypatch):
    """The tests expect the same hints on every system. test_shell.py checks those of Windows."""
    monkeypatch.setattr(shell, "ON_WINDOWS", False)


@pytest.fixture
def clinic_command(tmp_path, monkeypatch):
    """Runs `clinic ...` in this process, from an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    return run
