"""Whatever a release offered is still there."""

from surface import RECORD, surface

# Changes that were made on purpose, each with its reason.
CHANGED = {
    # Isolating every backend broke the first release's plug-ins that keep a state.
    "fbcopt.compare(isolate defaults to True)",
    # None still means Clarabel for a convex model, and leaves the choice open for another.
    "fbcopt.dcp.solve(solver defaults to 'CLARABEL')",
}


def test_nothing_released_is_gone():
    released = set(RECORD.read_text(encoding="utf-8").splitlines())
    assert len(released) > 1000
    assert sorted(released - surface() - CHANGED) == []
