import pytest

from support import tables
from telopde import read_initial


@pytest.fixture(params=tables.FORMS)
def start_from(request, tmp_path):
    """Reads a table's text as a start, once for each way of saving it."""
    return lambda text, **options: read_initial(
        tables.save(tmp_path, text, request.param), **options
    )
