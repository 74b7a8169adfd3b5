import pytest

from kmdist.diagram import OverBudgetError
from kmdist.planning import attempts


@pytest.fixture
def bounded(monkeypatch):
    """Makes the first try at the whole function fail, as it does on a large input. Lists the bounded tries."""
    whole, climb, climbs = attempts._Attempts._whole, attempts.climb, []

    def only_in_full(self, effort=None):
        if effort:
            raise OverBudgetError
        return whole(self)

    def counting(request, choices):
        climbs.append(outcome := climb(request, choices))
        return outcome

    monkeypatch.setattr(attempts._Attempts, "_whole", only_in_full)
    monkeypatch.setattr(attempts, "guarded", lambda work, *_: work())
    monkeypatch.setattr(attempts, "climb", counting)
    return climbs
