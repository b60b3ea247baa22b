from policies.accounts.credentials import create_token
from tests.manual.examples import filled, showing


@showing("promotion.md")
def test_two_calls_link_the_stages_and_promote(shown, shell, live_server, team):
    (commands,) = shown
    origin, production = team.another("staging", "cerbos").deployed(), team.another("production", "cerbos").application
    token = create_token(team.account("both", "admin", "maker"), "manual")[1]
    shell.run(filled(commands, {"https://countersign.example": live_server.url}), TOKEN=token)
    production.refresh_from_db()
    assert (production.hours_in_earlier_stage, production.versions.get().digest) == (24, origin.digest)
