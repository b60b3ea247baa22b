"""Who may do what. Services raise these refusals; pages show them beside disabled buttons."""

from django.contrib.auth.models import User
from django.db.models import Q

from policies.errors import Conflict, Forbidden, NotFound, Refusal
from policies.models import Application, Role, RoleGrant, State, Version

_ROLE_FOR = {
    **dict.fromkeys(("create", "update", "delete", "submit", "withdraw", "revise", "merge"), Role.MAKER),
    **dict.fromkeys(("approve", "reject"), Role.CHECKER),
    **dict.fromkeys(("deploy", "rollback"), Role.DEPLOYER),
    "manage": Role.ADMIN,
}
_STATES_FOR = {
    **dict.fromkeys(("update", "delete", "submit"), (State.DRAFT,)),
    **dict.fromkeys(("approve", "reject"), (State.PENDING_APPROVAL,)),
    **dict.fromkeys(("withdraw", "resimulate"), (State.PENDING_APPROVAL, State.APPROVED)),
    "revise": (State.REJECTED, State.UNDEPLOYED, State.DEPLOYED),
    "merge": (State.DRAFT, State.PENDING_APPROVAL, State.APPROVED, State.REJECTED),
    "deploy": (State.APPROVED,),
    "rollback": (State.UNDEPLOYED,),
}


def roles_of(actor: User, application: Application | None = None) -> set[str]:
    """The actor's roles on an application, or those held on all of them."""
    where = Q(application=None) | Q(application=application)
    return set(RoleGrant.objects.filter(where, user=actor, user__is_active=True).values_list("role", flat=True))


def is_admin(actor: User) -> bool:
    return Role.ADMIN in roles_of(actor)


def require_admin(actor: User | None) -> None:
    """None is the command line, whose user holds the database already."""
    if actor is not None and not is_admin(actor):
        raise Forbidden("This needs the Administrator role.")


def is_overseer(actor: User) -> bool:
    return bool(roles_of(actor) & {Role.ADMIN, Role.AUDITOR})


def require_overseer(actor: User) -> None:
    if not is_overseer(actor):
        raise Forbidden("This needs the Administrator or Auditor role.")


def role_obstacle(actor: User, application: Application, action: str) -> Refusal | None:
    roles = roles_of(actor, application)
    if not roles:
        return NotFound(f"There is no application '{application.slug}'.")
    if action == "resimulate":
        has_policy_role = roles & {Role.MAKER, Role.CHECKER, Role.DEPLOYER}
        return (
            None if has_policy_role else Forbidden("This needs the PolicyMaker, PolicyChecker or PolicyDeployer role.")
        )
    if action != "read" and _ROLE_FOR[action] not in roles:
        return Forbidden(f"This needs the {_ROLE_FOR[action].label} role.")
    return None


def require(actor: User, application: Application, action: str) -> None:
    if refusal := role_obstacle(actor, application, action):
        raise refusal


def obstacle(actor: User, version: Version, action: str) -> Refusal | None:
    """Why the actor cannot do this to the version now, if anything stops them."""
    if refusal := role_obstacle(actor, version.application, action):
        return refusal
    if version.state not in _STATES_FOR[action]:
        wanted = " or ".join(state.label.lower() for state in _STATES_FOR[action])
        return Conflict(f"Version {version.number} is {version.get_state_display().lower()}, not {wanted}.")
    if action == "approve":
        return _approval_obstacle(actor, version)
    if action == "deploy":
        return _deployment_obstacle(actor, version)
    if action == "merge" and not is_stale(version):
        return Conflict(f"Version {version.number} is already based on what is live.")
    return None


def is_stale(version: Version) -> bool:
    """Whether something other than the version's base is live."""
    live = version.application.versions.filter(state=State.DEPLOYED).values_list("pk", flat=True).first()
    return live != version.base_id


def _approval_obstacle(actor: User, version: Version) -> Refusal | None:
    if not version.team_of_one and version.authors.contains(actor):
        return Forbidden("You wrote or submitted part of this version, so someone else must approve it.")
    if version.approvals.filter(approver=actor).exists():
        return Conflict("You have already approved this version.")
    return None


def _deployment_obstacle(actor: User, version: Version) -> Refusal | None:
    took_part = version.authors.contains(actor) or version.approvals.filter(approver=actor).exists()
    if version.third_person_deploys and not version.team_of_one and took_part:
        return Forbidden("You wrote or approved this version, so a third person must deploy it.")
    if is_stale(version):
        return Conflict(
            f"Another version was deployed after version {version.number} was started, and deploying this one would "
            "undo that change. Merge it onto the live version as a new draft."
        )
    return None
