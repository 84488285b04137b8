"""What one client may ask of the API. docs/access.md states these."""

MAX_BODY_BYTES = 64 * 1024
"""Of a request, or of a message from a WebSocket client."""
BODY_TIMEOUT_S = 10.0
DEFAULT_PAGE_ITEMS = 500
MAX_PAGE_ITEMS = 10_000
MAX_SOCKETS = 2000
MAX_CONNECTIONS = 4000
MAX_WATCHED_PATIENTS = 64
SEND_TIMEOUT_S = 10.0
"""A client that takes nothing for this long is cut off."""
MAX_NOTE_LENGTH = 500
DEFAULT_PAUSE_S = 120
MAX_PAUSE_S = 900
SESSION_LIFETIME_S = 30 * 24 * 3600
"""Long, since a central station must not sign itself out in the night."""
