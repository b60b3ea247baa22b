from django.db.models import Q

from tests.conftest import CHECKOUT
from tests.manual.examples import showing


@showing("plans.md")
def test_the_program_filters_reports_by_department(shown, monkeypatch):
    (example,) = shown
    monkeypatch.chdir(CHECKOUT)
    names = {}
    exec(example, names)
    assert str(names["plan"]) == 'department == "sales"'
    assert names["visible"] == Q(Q(author__department__exact="sales"), Q(author__department__isnull=False))
