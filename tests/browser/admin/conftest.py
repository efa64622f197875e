import httpx
import pytest

from tests.support.admin import AdminClient
from tests.support.admin_tab import AdminTab


@pytest.fixture(scope="session")
def admin_cookie(server):
    """Logs in once, since hashing a password is slow on purpose."""
    with httpx.Client(base_url=server.url, trust_env=False) as http:
        AdminClient(http).log_in()
        return http.cookies["collector_admin"]


@pytest.fixture
def tab(context, server, admin_cookie):
    """Logged in, on a new project. Fails the test on a script error or a breach of the policy."""
    cookie = {"name": "collector_admin", "value": admin_cookie}
    context.add_cookies([{**cookie, "domain": "127.0.0.1", "path": "/admin"}])
    tab = AdminTab(context, server.url, server.new_project())
    yield tab
    assert tab.problems == []
