"""ECG boards on a serial port or behind a serial-to-Ethernet server."""
