import pytest

from tests.reading.logs import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
