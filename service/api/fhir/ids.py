"""Resource ids. FHIR allows 64 letters, digits, hyphens and dots; a patient's id is any text."""

import hashlib
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from service.messages import to_ms, to_time
from service.store.ward import WardStore

# Long enough for a UUID, and short enough to leave room for a kind and a time. It has no dot, so it
# can't be mistaken for a digest.
_PLAIN = re.compile(r"[A-Za-z0-9-]{1,36}")
_DIGEST_PREFIX = "x."


def patient_id(patient: str) -> str:
    """Our own id where FHIR allows it, and otherwise a digest of it."""
    if _PLAIN.fullmatch(patient):
        return patient
    return _DIGEST_PREFIX + hashlib.sha256(patient.encode()).hexdigest()[:32]


async def find_patient(ward: WardStore, resource_id: str) -> str | None:
    """The known patient who has this resource id."""
    if resource_id.startswith(_DIGEST_PREFIX):
        return next(
            (each for each in await ward.patients() if patient_id(each) == resource_id), None
        )
    if _PLAIN.fullmatch(resource_id) and await ward.facts(resource_id) is not None:
        return resource_id
    return None


@dataclass(frozen=True, slots=True)
class ItemId:
    """Of an item of a patient's history. It holds all that is needed to find the item again."""

    patient_id: str
    kind: str
    time: datetime

    @classmethod
    def parse(cls, text: str) -> Self | None:
        match = re.fullmatch(r"(.+)\.([a-z-]+)\.(0|[1-9][0-9]{0,13})", text)
        return cls(match[1], match[2], to_time(int(match[3]) / 1000)) if match else None

    def __str__(self) -> str:
        return f"{self.patient_id}.{self.kind}.{to_ms(self.time)}"
