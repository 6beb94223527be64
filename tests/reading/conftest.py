import pytest

import pcfalg as pa

WINDOW = pa.Box([-10, -10], [5000, 5000])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / "points.csv"

    def read(content, window=WINDOW, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pa.read_points(path, window, **options)

    return read
