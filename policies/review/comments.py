"""Comments on a version and on its lines. They are never edited or deleted: a review is a record."""

from collections.abc import Mapping

from django.contrib.auth.models import User
from django.db.models import Prefetch, QuerySet

from policies import audit
from policies.diff.line_matching import lines_of, matching_lines
from policies.errors import Invalid, NotFound
from policies.guards import changing, checked_text
from policies.models import Version
from policies.review import notifications
from policies.review.models import Comment
from policies.webhooks.events import announce

_QUOTED_CHARACTERS = 500


def threads_of(version: Version) -> QuerySet[Comment]:
    replies = Prefetch("replies", Comment.objects.select_related("author"))
    return version.comments.filter(parent=None).select_related("author", "resolved_by").prefetch_related(replies)


def add_comment(
    actor: User,
    version: Version,
    text: str,
    *,
    document: str = "",
    line: int | None = None,
    side: str = Comment.Side.NEW,
    parent: int | None = None,
    digest: str | None = None,
) -> Comment:
    """Starts a thread, on the version or on a line, or replies in one.

    `digest` makes sure that a line's number still means the line that was seen.
    """
    with changing(actor, version, "comment", digest if document else None):
        comment = Comment(version=version, author=actor, text=checked_text(text, "comment", required=True))
        if parent is not None:
            if document or line is not None:
                raise Invalid(
                    "A reply is on the same line as its thread, so give it no document or line.", field="reply_to"
                )
            comment.parent = _thread(version, parent)
        elif document or line is not None:
            comment.document_text, comment.quote = _text_and_quote(version, document, line, side)
            comment.document, comment.line, comment.side = document, line, side
        comment.save()
        where = {"document": document, "line": line, "side": side} if document else {}
        after = {"comment": comment.pk, **where, **({"thread": comment.parent_id} if comment.parent else {})}
        audit.record(actor, "comment.added", version, comment=comment.text, after=after)
        notifications.announce_comment(comment)
        announce(actor, "comment.added", version, comment.text)
    return comment


def resolve_thread(actor: User, version: Version, comment_id: int, *, resolved: bool) -> Comment:
    with changing(actor, version, "comment"):
        thread = _thread(version, comment_id)
        if resolved != (thread.resolved_by_id is not None):
            thread.resolved_by = actor if resolved else None
            thread.save(update_fields=["resolved_by"])
            audit.record(
                actor, "comment.resolved" if resolved else "comment.reopened", version, after={"thread": thread.pk}
            )
    return thread


def current_line(comment: Comment, documents: Mapping[str, str]) -> int | None:
    """Where the comment's line stands in its side's documents now, unless it was changed or removed."""
    text = documents.get(comment.document, "")
    if text == comment.document_text:
        return comment.line
    pairs = matching_lines(_quotes(comment.document_text), _quotes(text))
    return next((now + 1 for was, now in pairs if was + 1 == comment.line), None)


def _thread(version: Version, comment_id: int) -> Comment:
    comment = version.comments.filter(pk=comment_id).first()
    if comment is None:
        raise NotFound(f"Version {version.number} has no comment {comment_id}.")
    return comment.parent or comment


def _text_and_quote(version: Version, document: str, line: int | None, side: str) -> tuple[str, str]:
    if side not in Comment.Side.values:
        raise Invalid("The side must be 'new' or 'old'.", field="side")
    holder = version if side == Comment.Side.NEW else version.base
    checked_text(document, "document", required=True)
    text = holder.documents.filter(path=document).values_list("text", flat=True).first() if holder else None
    if text is None:
        owner = f"Version {version.number}" if holder is version else f"The base of version {version.number}"
        raise Invalid(f"{owner} has no document '{document}'.", field="document")
    lines = _quotes(text)
    if line is None or not 1 <= line <= len(lines):
        raise Invalid(f"Give a line of '{document}', from 1 to {len(lines)}.", field="line")
    return text, lines[line - 1][:_QUOTED_CHARACTERS]


def _quotes(text: str) -> list[str]:
    return [line.strip() for line in lines_of(text)]
