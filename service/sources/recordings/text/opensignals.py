"""The JSON header that PLUX's OpenSignals writes for BITalino and biosignalsplux."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from service.sources.recordings.text.columns import Column, Role
from streaming.errors import InputError

_ECG_SPAN_MV = 3.0
"""The converter's range at the electrodes: the ECG sensors' data sheets give about ±1.5 mV."""


def read_opensignals(
    preamble: Sequence[str], found: Sequence[Column]
) -> tuple[list[Column], tuple[float, ...]] | None:
    """The columns as the header names them, and the rate; or None if it has no such header."""
    line = next((line for line in preamble if '"column"' in line and '"sensor"' in line), None)
    if line is None:
        return None
    try:
        devices = json.loads(line[line.index("{") : line.rindex("}") + 1]).values()
        by_place = {column.place: column for column in found}
        columns: list[Column] = []
        first = 0
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            columns += _device_columns(device, first, by_place)
            first += len(device["column"])
        return columns, tuple({float(device["sampling rate"]) for device in devices})
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(
            "its OpenSignals header is damaged, or doesn't fit its columns. Export it again."
        ) from error


def _device_columns(device: dict[str, Any], first: int, found: dict[int, Column]) -> list[Column]:
    """A counter, digital lines that are left out, and then a column for each sensor."""
    names, sensors = device["column"], device["sensor"]
    columns = [found[first]] if found[first].role is Role.COUNTER else []
    for from_end in range(-len(sensors), 0):
        column = replace(
            found[first + len(names) + from_end],
            name=str(names[from_end]),
            role=Role.SIGNAL,
            sensor=str(sensors[from_end]),
        )
        if column.sensor.upper().startswith("ECG"):
            if device.get("convertedValues"):
                column = replace(column, unit="mV")
            elif (bits := device.get("resolution")) and 0 < bits[from_end] <= 32:
                gain = _ECG_SPAN_MV / 2 ** bits[from_end]
                column = replace(column, unit="mV", gain=gain, offset=-_ECG_SPAN_MV / 2)
        columns.append(column)
    return columns
