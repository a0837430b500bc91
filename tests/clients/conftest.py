import pytest

from tests.clients.programs import java_client, javascript_client


@pytest.fixture(scope="session")
def java(tmp_path_factory):
    return java_client(tmp_path_factory.mktemp("classes"))


@pytest.fixture(scope="session")
def javascript():
    return javascript_client()


@pytest.fixture(params=["javascript", pytest.param("java", marks=pytest.mark.slow)])
def ask(request):
    """Each client that is not Python's, in turn."""
    return request.getfixturevalue(request.param)
