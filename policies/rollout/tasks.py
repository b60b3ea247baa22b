"""The Celery task that takes a shadow's next step, and the code that queues it."""

from celery import current_app, shared_task

from evaluator.simulation.shadows.models import Shadow
from evaluator.simulation.shadows.services import due_shadows, has_run_its_time, stop_shadows
from evaluator.simulation.shadows.steps import advance, unheld
from policies.directory.snapshots import current_snapshot
from policies.rollout.alarms import raise_alarm

TASK = "countersign.shadow"


def take_step(shadow_id: int) -> bool:
    """Compares the next requests with today's directory, and raises any alarm. True if more are waiting."""
    slug = unheld().filter(pk=shadow_id).values_list("application", flat=True).first()
    has_caught_up = advance(shadow_id, current_snapshot().of(slug)) if slug else None
    if has_caught_up is None:
        return False
    row = Shadow.objects.filter(pk=shadow_id)
    if watch := row.filter(is_watch=True).select_related("simulation").first():
        is_over = has_caught_up and has_run_its_time(watch)
        if watch.unpredicted:
            raise_alarm(shadow_id, at_once=is_over)
        if is_over:
            stop_shadows(row)
    return not has_caught_up


@shared_task(name=TASK)
def follow(shadow_id: int) -> None:
    """A shadow that is behind goes to the back of the queue, so that it holds up no review."""
    if take_step(shadow_id):
        _queue(shadow_id)


def queue_due_shadows() -> None:
    for shadow_id in due_shadows():
        _queue(shadow_id)


def _queue(shadow_id: int) -> None:
    current_app.send_task(TASK, (shadow_id,), retry=False)
