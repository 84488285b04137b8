"""Log lines: plain for a person at a terminal, JSON for anything else. None names a patient."""

import json
import logging
import os
import sys
from datetime import UTC, datetime

from service.cli.console import printable


class _JsonFormatter(logging.Formatter):
    def __init__(self, process: str) -> None:
        super().__init__()
        self._process = process

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "process": self._process,
            "bed": getattr(record, "bed", None),
            "message": record.getMessage(),
            "error": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({name: value for name, value in line.items() if value is not None})


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.title()}: "
        bed = f"{record.__dict__['bed']}: " if "bed" in record.__dict__ else ""
        return printable(f"{self.formatTime(record, '%H:%M:%S')} {level}{bed}{record.message}")


def start_logging(process: str) -> None:
    """`AFWATCH_LOG_FORMAT`, json or text, overrides the choice."""
    chosen = os.environ.get("AFWATCH_LOG_FORMAT", "text" if sys.stderr.isatty() else "json")
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter() if chosen.lower() == "text" else _JsonFormatter(process))
    # Libraries log URLs and keys at the level of information, and those name patients.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("service").setLevel(logging.INFO)
