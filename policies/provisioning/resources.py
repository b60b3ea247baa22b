"""Checks and stores a user or a group as its source wrote it."""

from typing import Any

from django.db import IntegrityError
from django.utils import timezone

from evaluator.directory.files.faults import name_fault, value_fault
from evaluator.directory.files.passwords import without_passwords
from evaluator.directory.files.scim import entry_of, lower_name
from policies.database import lookups
from policies.errors import Conflict, Invalid
from policies.sources.models import SourceResource

NAME_ATTRIBUTES = {"user": "userName", "group": "displayName"}
_UNINDEXED = ("document", "form", "version", "updated_at")


class NameTaken(Conflict):
    """Another resource, of this source or of another, owns the entry of that name."""


def store(resource: SourceResource, document: dict[str, Any]) -> None:
    """Saves the resource with this document. Raises Invalid for what the directory could not hold, or NameTaken."""
    document, attribute = without_passwords(document), NAME_ATTRIBUTES[resource.kind]
    name, external_id = document.get(attribute, ""), document.get("externalId", "")
    faults = {
        attribute: name_fault(name),
        "externalId": external_id and name_fault(external_id),
        "resource": value_fault(document, resource.kind),
    }
    for field, fault in faults.items():
        if fault:
            raise Invalid(f"{field}: {fault}.", field=field)
    keeps_its_names = (resource.name, resource.external_id) == (name, external_id)
    if resource.lower_name != lower_name(name):
        _require_free(resource, name)
    resource.name, resource.lower_name, resource.external_id = name, lower_name(name), external_id
    resource.document, resource.form = document, entry_of(document | {"id": resource.scim_id}, resource.kind)
    resource.version, resource.updated_at = resource.version + 1, timezone.now()
    try:
        lookups.save(resource, *(_UNINDEXED if keeps_its_names else ()))
    except IntegrityError:
        raise NameTaken(f"The {attribute} {name!r} has just been taken by another source.") from None


def _require_free(resource: SourceResource, name: str) -> None:
    if other := lookups.instance(SourceResource, lower_name=lower_name(name), kind=resource.kind):
        whose = "" if other.source_id == resource.source_id else f" by the source {other.source.name}"
        raise NameTaken(f"The {NAME_ATTRIBUTES[resource.kind]} {name!r} is already taken{whose}.")
