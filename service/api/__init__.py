"""The API process: REST, WebSockets and the dashboard."""
