"""The query that every history route takes."""

import re
from dataclasses import dataclass
from datetime import datetime

from streaming.errors import InputError


@dataclass(frozen=True, slots=True)
class PageQuery:
    """`since` and `until` are both included, and must carry a time zone."""

    since: datetime | None = None
    until: datetime | None = None
    limit: int = 500
    cursor: str | None = None

    def checked_cursor(self, pattern: str) -> str | None:
        if self.cursor is not None and not re.fullmatch(pattern, self.cursor, re.ASCII):
            raise InputError("That cursor is not from this route. Pass `next` from its last page.")
        return self.cursor
