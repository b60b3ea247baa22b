import sqlite3
from contextlib import closing

from console.celery import app


def test_pruning_deletes_delivered_messages_and_keeps_waiting_ones(settings):
    app.prepare()
    with app.connection_for_write() as broker, broker.SimpleQueue("pruned") as queue:
        for number in range(3):
            queue.put(number)
        queue.get_nowait().ack()
        with closing(sqlite3.connect(settings.DATA_FOLDER / "queue.sqlite3")) as file:
            delivered = "SELECT count(*) FROM kombu_message WHERE NOT visible"
            assert file.execute(delivered).fetchall() != [(0,)]
            app.prune()
            assert file.execute(delivered).fetchall() == [(0,)]
        assert queue.qsize() == 2 and queue.get_nowait().payload == 1
