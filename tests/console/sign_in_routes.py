"""The rows of second factors and the sign-in rules for the matrix in test_route_access.py."""

import time

from allauth.mfa.models import Authenticator
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.utils import encrypt

from policies.accounts.second_factors.services import begin_enrolment
from tests.support.authenticators import add_app, code_of

ADMIN, OVERSEERS = ["admin"], ["admin", "auditor"]
SECRET, FACTOR = "A" * 32, 9001
# Bodies that `body_for` fills in for each caller.
FIRST_CODE, CODE, CURRENT_CODE = {"code": "first"}, {"code": ""}, {"current_code": ""}
CHANGING_NOTHING = ("/enrolments/", "/sign-in/second-factor/", "/sign-in/passkey/")


def prepare(team):
    add_app(lost := team.account("lost"))
    return {"lost": lost.pk}


def body_for(account, client, body):
    """Gives the caller the factor, or the enrolment, that the call is about."""
    if body is FIRST_CODE:
        begun = begin_enrolment(account, "totp")
        return {"ticket": begun["ticket"], "code": code_of(begun["secret"])}
    if body is CODE or body is CURRENT_CODE:
        data = {"secret": encrypt(SECRET), "last_step": 0}
        Authenticator.objects.create(pk=FACTOR, user=account, type="totp", data=data)
        RecoveryCodes.activate(account)
        session = client.session
        session["second_factor_at"] = time.time()
        session.save()
        return dict.fromkeys(body, code_of(SECRET))
    return body


def api(signed_in):
    own = "/me/second-factors/"
    return [
        ("get", own, None, signed_in),
        ("post", own, FIRST_CODE, signed_in),
        ("post", f"{own}enrolments/", {"type": "webauthn"}, signed_in),
        *(("post", own + part, CURRENT_CODE, signed_in) for part in (f"{FACTOR}/remove/", "recovery-codes/")),
        ("get", "/accounts/lost/second-factors/", None, OVERSEERS),
        ("delete", "/accounts/lost/second-factors/", None, ADMIN),
        ("get", "/sign-in-rules/", None, OVERSEERS),
        ("patch", "/sign-in-rules/", {"second_factor_roles": ["checker"]}, ADMIN),
    ]


def pages(signed_in):
    own = "/settings/second-factors/"
    return [
        *(("get", own + part, None, signed_in) for part in ("", "new/")),
        ("post", f"{own}new/", FIRST_CODE, signed_in),
        *(("post", own + part, CODE, signed_in) for part in (f"{FACTOR}/remove/", "recovery-codes/")),
        *((method, "/sign-in/second-factor/", CODE, signed_in) for method in ("get", "post")),
        ("post", "/sign-in/passkey/", {"begin": ""}, (*signed_in, "anonymous")),
        # The manual needs no sign-in.
        *(
            ("get", f"/manual/{part}", None, (*signed_in, "anonymous"))
            for part in ("", "tutorial/", "search/?q=key", "pictures/review.png")
        ),
        ("post", "/settings/accounts/{lost}/reset/", None, ADMIN),
        ("get", "/settings/sign-in-rules/", None, OVERSEERS),
        ("post", "/settings/sign-in-rules/", {"second_factor_roles": "checker"}, ADMIN),
    ]
