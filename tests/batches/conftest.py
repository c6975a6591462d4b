import pytest

from tests.batches.support import batch_of


@pytest.fixture(scope="session")
def batch(tmp_path_factory):
    return batch_of(tmp_path_factory.mktemp("batch"))
