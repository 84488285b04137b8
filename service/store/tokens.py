"""Named access tokens."""

from service.store.connection import Connection


class TokenStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
