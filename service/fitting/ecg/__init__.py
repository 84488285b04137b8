"""Refitting the ECG detector's two networks: `python -m service.fitting.ecg --help`."""
