import pytest


@pytest.fixture
def usb(tmp_path):
    (folder := tmp_path / "memoria USB ñ #1?").mkdir()
    return folder
