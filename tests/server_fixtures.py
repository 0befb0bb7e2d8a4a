"""Real Kafka and Redis for tests. Asking for either fixture marks the test `servers`."""

import os
from contextlib import contextmanager

import pytest

from harness.fetch import ServersUnavailableError
from harness.servers import Servers


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"servers", "secure_servers"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.servers)


@contextmanager
def _started(**options):
    try:
        pair = Servers(**options)
    except ServersUnavailableError as error:
        if os.environ.get("CI") == "true":
            pytest.fail(str(error), pytrace=False)
        pytest.skip(str(error))
    with pair:
        yield pair


@pytest.fixture(scope="session")
def servers():
    """One broker and one Redis for each test process. A test that stops either starts it again."""
    with _started() as pair:
        yield pair


@pytest.fixture(scope="module")
def secure_servers():
    """Servers that demand TLS and a password."""
    with _started(secure=True) as pair:
        yield pair


@pytest.fixture
def settings(servers):
    """A deployment on `servers` under a prefix that no other test uses."""
    return servers.settings()
