"""The figures behind the alerts: the `[alerts]` table of `ward.toml`."""

from pydantic import BaseModel, ConfigDict, Field


class AlertSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    onset_after_s: float = Field(default=30, gt=0)
    sustained_after_s: float = Field(default=600, gt=0)
    rapid_over_bpm: float = Field(default=130, gt=0)
    rapid_after_s: float = Field(default=60, gt=0)
    end_after_s: float = Field(default=120, gt=0)
    unusable_after_s: float = Field(default=14, gt=0)
    """A second short of the 15 s promised, since the last good sample is known only roughly."""
    risk_threshold: float | None = Field(default=None, gt=0, lt=1)
    """By default, the one in the model's file."""
