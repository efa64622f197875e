import pytest

from tests.support.admin import AdminClient


@pytest.fixture(scope="session")
def logins():
    """One login for each shared installation, since hashing a password is slow on purpose."""
    return {}


@pytest.fixture
def admin(installation, logins):
    if installation not in logins or not logins[installation].logged_in:
        installation.set_admin_password()
        logins[installation] = AdminClient(installation.new_browser())
        logins[installation].log_in()
    return logins[installation]
