import contextlib
import functools

import pytest

from edgectl.interfaces.web.access import TOKEN_VARIABLE
from tests.homes import HEATER
from tests.web.browser import SIZES, chromium, opened
from tests.web.homes import TOKEN, ScriptedHome, serving


@pytest.fixture(autouse=True)
def no_token_from_the_shell(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


@pytest.fixture
def home():
    return ScriptedHome(load=[HEATER])


@pytest.fixture
def client(home):
    with serving(home) as client:
        yield client


@pytest.fixture
def token_file(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    return str(tmp_path / "token")


@pytest.fixture
def locked(home, token_file):
    with serving(home, token_file=token_file, hosts=("energy.example.org",)) as client:
        yield client


@pytest.fixture(scope="module")
def launch():
    """One browser for a module: while Playwright runs, its event loop keeps other tests from running theirs."""
    with contextlib.ExitStack() as stack:
        yield functools.cache(lambda path: stack.enter_context(chromium(path)))


@pytest.fixture
def new_page(launch, program):
    """Takes a `size`, and the options of a browser context, such as `locale` and `color_scheme`."""
    with contextlib.ExitStack() as stack:
        yield lambda size="phone", **options: stack.enter_context(opened(launch(program("chromium")), size, **options))


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture(params=SIZES)
def any_page(new_page, request):
    return new_page(request.param)
