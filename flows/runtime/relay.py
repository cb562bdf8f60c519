"""A worker's side of a batch: what its stage logs is passed on to the flow as it happens."""

import logging

import distributed

from tasks.engine.batch import Batch, BatchResult, do_batch
from tasks.engine.secrets import redact

TOPIC = "windshm-log"


class _ToTheFlow(logging.Handler):
    def __init__(self, job: str) -> None:
        super().__init__(logging.INFO)
        self._job, self._worker = job, distributed.get_worker()

    def emit(self, record: logging.LogRecord) -> None:
        self._worker.log_event(TOPIC, (self._job, record.levelno, redact(record.getMessage())))


def do_and_relay(batch: Batch, job: str) -> BatchResult:
    """Do a batch. `job` tells the flow whose lines these are."""
    logger, handler = logging.getLogger("tasks"), _ToTheFlow(job)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        return do_batch(batch)
    finally:
        logger.removeHandler(handler)
