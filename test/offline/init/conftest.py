import pytest

from kalman_tracker.offline.init import fitting


@pytest.fixture
def without_fit(monkeypatch):
    """For tests of what `init` finds in a recording: the fit takes nine tenths of its time."""
    monkeypatch.setattr(fitting, "fit", lambda draft, inputs: ("left out", []))
