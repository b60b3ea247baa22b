"""The pages that import and export the directory, and list the changes of an edit."""

from io import BytesIO
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import FileResponse, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from console.pages.directory.differences import shown_changes
from console.pages.directory.forms import ChangeSearch, ImportForm, searched
from console.pages.directory.impact import impact_part, propose_edit, require_possible
from console.pages.directory.viewing import Viewing
from console.pages.paging import page_of
from console.pages.parameters import actor_of
from evaluator.core.limits import SET_BYTES
from evaluator.directory.files import MEDIA_TYPES
from evaluator.directory.files.mapping import USES, ColumnMapping
from policies import permissions
from policies.directory import selectors, transfer
from policies.directory.entries import SECTIONS
from policies.directory.jobs import MOST_APPLIED_AT_ONCE
from policies.directory.models import DirectoryEdit, DirectoryJob
from policies.directory.proposing import Held
from policies.directory.review.impact import impact_of_import
from policies.directory.review.services import plan_to_undo
from policies.errors import Conflict, Invalid

# Above these, a worker reads the file and applies the changes.
_LARGE_FILE_BYTES = 100_000
_OUTCOMES = ("added", "changed", "removed")


@login_required
def upload(request: HttpRequest, slug: str | None = None) -> HttpResponse:
    viewing = Viewing(request, slug)
    form = ImportForm(request.POST, request.FILES) if request.method == "POST" else ImportForm()
    if form.is_bound:
        permissions.require_admin(viewing.actor)
    mapping = ColumnMapping()
    if form.is_valid():
        file, replace = form.cleaned_data["file"], form.cleaned_data["replace"]
        given = {"file_name": file.name, "content": file.read(SET_BYTES + 1), "replace": replace}
        with form.keeping_input():
            try:
                return _previewed(viewing, given | {"columns": _chosen(request)})
            except transfer.Unreadable as refusal:
                mapping = refusal.mapping
                raise
    context = {"kind": "transfer", "form": form, **_columns(mapping)}
    return viewing.render("transfer", context, 400 if form.errors else 200)


@login_required
@require_POST
def change_columns(request: HttpRequest, import_id: int, slug: str | None = None) -> HttpResponse:
    viewing = Viewing(request, slug)
    edit = selectors.get_import(viewing.actor, viewing.scope, import_id)
    try:
        return _previewed(
            viewing, transfer.upload_again(viewing.actor, viewing.application, import_id, _chosen(request))
        )
    except (Invalid, Conflict) as refusal:
        tried = refusal.mapping if isinstance(refusal, transfer.Unreadable) else selectors.mapping_of(edit)
        context = {"kind": "transfer", "edit": edit, "failure": refusal, **_columns(tried)}
        return viewing.render("columns_refused", context, refusal.status)


def _previewed(viewing: Viewing, given: dict[str, Any]) -> HttpResponse:
    if len(given["content"]) > _LARGE_FILE_BYTES:
        return redirect(f"{viewing.root}jobs/{transfer.start_preview(viewing.actor, viewing.application, **given).pk}/")
    return redirect(f"{viewing.root}imports/{transfer.preview_import(viewing.actor, viewing.application, **given).pk}/")


def _chosen(request: HttpRequest) -> dict[str, str]:
    """The uses that the person has changed, by header."""
    rows = zip(*(request.POST.getlist(name) for name in ("header", "was", "use")), strict=False)
    return {header: use for header, was, use in rows if use != was}


def _columns(mapping: ColumnMapping) -> dict[str, Any]:
    """The context of templates/directory/columns.html."""
    return {"columns": mapping.taken, "chosen": mapping.chosen, "uses": USES}


@login_required
def preview(request: HttpRequest, import_id: int, slug: str | None = None) -> HttpResponse:
    viewing, failure = Viewing(request, slug), None
    edit = selectors.get_import(viewing.actor, viewing.scope, import_id)
    if request.method == "POST":
        try:
            if edit.changes.count() > MOST_APPLIED_AT_ONCE:
                started = transfer.start_import(viewing.actor, viewing.application, import_id)
                return redirect(f"{viewing.root}jobs/{started.pk}/")
            transfer.apply_import(viewing.actor, viewing.application, import_id)
            messages.success(request, f"Imported {edit.file_name}.")
            return redirect(viewing.root)
        except Held as held:
            return redirect("held-change", held.change.pk)
        except Conflict as refusal:
            failure = refusal
    context = _changes(viewing, edit) | {"failure": failure} | _columns(selectors.mapping_of(edit))
    if edit.counts and not (edit.revision or edit.step_of_id):
        context["impact"] = impact_part(viewing, impact_of_import(edit))
    return viewing.render("changes", context, 409 if failure else 200)


@login_required
@require_safe
def progress(request: HttpRequest, job_id: int, slug: str | None = None) -> HttpResponse:
    """Shows how far a worker has come with an import or an approval, and leads on when it is done."""
    viewing = Viewing(request, slug)
    job = selectors.get_job(viewing.actor, viewing.scope, job_id)
    if job.state != DirectoryJob.State.DONE:
        return viewing.render("job", {"kind": "review" if "held" in job.given else "transfer", "job": job})
    held = job.result.get("held")
    address = reverse("held-change", args=[held]) if held else f"{viewing.root}imports/{job.result['import']}/"
    return HttpResponse(headers={"HX-Redirect": address}) if "HX-Request" in request.headers else redirect(address)


@login_required
def audited(request: HttpRequest, event_id: int) -> HttpResponse:
    """The page of the directory changes behind one audit event, from which they can be undone."""
    event, edit = selectors.get_audited_edit(actor_of(request), event_id)
    viewing = Viewing(request, edit.scope)
    if request.method == "POST":
        return propose_edit(viewing, lambda: plan_to_undo(edit), "The change is undone.", viewing.root)
    # Only administrators are shown Undo, and the reason may name any application.
    cannot_undo = permissions.is_admin(viewing.actor) and _undo_obstacle(edit)
    return viewing.render("changes", _changes(viewing, edit) | {"event": event, "cannot_undo": cannot_undo})


def _undo_obstacle(edit: DirectoryEdit) -> Conflict | None:
    """A large edit takes too long to check for each view, so it is checked when Undo is pressed."""
    try:
        if edit.revision and edit.changes.count() <= MOST_APPLIED_AT_ONCE:
            require_possible(plan_to_undo(edit))
    except Conflict as refusal:
        return refusal
    return None


@login_required
@require_safe
def export(request: HttpRequest, slug: str | None = None) -> FileResponse:
    application, file_format = Viewing(request, slug).application, request.GET.get("as", "json")
    name, content = transfer.export_directory(application, file_format, request.GET.get("section", ""))
    return FileResponse(BytesIO(content), content_type=MEDIA_TYPES[file_format], as_attachment=True, filename=name)


def _changes(viewing: Viewing, edit: DirectoryEdit) -> dict[str, Any]:
    form = ChangeSearch(viewing.request.GET)
    page = page_of(viewing.request, selectors.changes_in(edit, **searched(form)))
    counts = [
        (kind, section, [(outcome, edit.counts[kind].get(outcome, 0)) for outcome in _OUTCOMES])
        for kind, section in SECTIONS.items()
        if kind in edit.counts
    ]
    return {
        "edit": edit,
        "counts": counts,
        "totals": {outcome: sum(one.get(outcome, 0) for one in edit.counts.values()) for outcome in _OUTCOMES},
        "form": form,
        "page": page,
        "changes": shown_changes(page, selectors.audited_scope(viewing.actor, edit.scope)),
    }
