"""Whatever a release offered is still there."""

from surface import RECORD, surface


def test_nothing_released_is_gone():
    released = set(RECORD.read_text(encoding="utf-8").splitlines())
    assert len(released) > 1000
    assert sorted(released - surface()) == []
