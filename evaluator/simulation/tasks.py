from celery import shared_task

from evaluator.simulation.services import TASK, run_simulation


@shared_task(name=TASK)
def simulate(simulation_id: int) -> None:
    run_simulation(simulation_id)
