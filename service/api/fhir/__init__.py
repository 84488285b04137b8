"""FHIR R4, read only: the history and the alerts, in the form that a hospital's record takes."""
