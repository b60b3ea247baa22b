"""What the audit trail says of applications: their settings, their log's settings and their keys."""

from evaluator.decision_log.models import LogSettings
from policies.models import APPROVAL_RULES, STAGE_SETTINGS, Application, ApplicationKey
from policies.trail.submissions import ARCHIVED, UNARCHIVED
from policies.verification.contents import APPLICATION_SETTINGS
from policies.verification.tables.accounts import CREDENTIAL, CREDENTIAL_COLUMNS, new_credential
from policies.verification.tables.table import EVENT_HAS_TIME, ROW_NUMBER, Rows, Table, changed_by, defaults, events

# A setting that `update_application` or `change_log_settings` saves is covered by naming it here.
_SETTINGS = (
    "name",
    "language",
    "delegated_authoring",
    "watch_hours",
    "is_archived",
    "count_commit_authors",
    *STAGE_SETTINGS,
    *APPROVAL_RULES,
)
_LOG_SETTINGS = ("retention_days", "retention_megabytes", "masks", "keep_one_allow_in", "replay_limit")


def _applications() -> Rows:
    rows: Rows = {}
    for event in events(*APPLICATION_SETTINGS, ARCHIVED, UNARCHIVED, "version.created"):
        if event.action == "application.created":
            rows[event.application,] = defaults(Application, (*_SETTINGS, "last_number"))
        if (row := rows.get((event.application,))) is not None:
            row |= {"last_number": event.version} if event.version else changed_by(event, _SETTINGS)
    return rows


def _log_settings() -> Rows:
    rows: Rows = {}
    for event in events("application.log_changed"):
        row = rows.setdefault((event.application,), defaults(LogSettings, _LOG_SETTINGS))
        row |= changed_by(event, _LOG_SETTINGS)
    return rows


def _keys() -> Rows:
    rows: Rows = {}
    for event in events("key.created", "key.revoked"):
        owner = {"application__slug": event.application}
        if event.action == "key.created":
            rows[event.after["id"],] = new_credential(event.after) | owner
        else:
            rows.setdefault((event.before["id"],), owner)["revoked_at"] = True
    return rows


TABLES = (
    Table(
        model=Application,
        name="The application {}",
        key=("slug",),
        columns=(*_SETTINGS, "last_number"),
        recorded=_applications,
        exempt={"id": ROW_NUMBER, "created_at": EVENT_HAS_TIME},
    ),
    Table(
        model=LogSettings,
        name="The row of log settings of {}",
        key=("application",),
        columns=_LOG_SETTINGS,
        recorded=_log_settings,
    ),
    Table(
        model=ApplicationKey,
        name="The key {}",
        columns=(*CREDENTIAL_COLUMNS, "application__slug"),
        recorded=_keys,
        **CREDENTIAL,
    ),
)
