"""The messages of a bench, as a watcher checks them. Anyone may publish to a broker."""

from pydantic import BaseModel, ConfigDict, Field


class _Message(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, str_max_length=2000, coerce_numbers_to_str=True)


class Status(_Message):
    status: str
    verdict: str = "none"
    reason: str | None = None
    protocol: str = ""
    specimen: str = ""
    run: str = ""
    simulated: bool = False
    phase: str = ""
    step: str | None = None
    progress: float | None = Field(None, ge=0, le=1)
    time_left: float | None = None
    prompt: str | None = None
    time: float | None = None
    updated: float | None = None
    remote_stop: bool = False


class _Value(_Message):
    value: bool | int | float | str | None
    unit: str = ""


class _Readout(_Message):
    value: float | None
    unit: str = ""
    min: float | None = None
    max: float | None = None
    rms: float | None = None


class Readouts(_Message):
    time: float = Field(gt=-1e9, lt=1e10)
    channels: dict[str, _Readout] = Field(max_length=1000)


class _Table(_Message):
    units: dict[str, str]
    rows: list[dict[str, bool | int | float | str | None]]


class Results(_Message):
    results: dict[str, _Value] = Field({}, max_length=5000)
    tables: dict[str, _Table] = Field({}, max_length=50)
    remarks: list[str] = Field([], max_length=500)


class Event(_Message):
    time: float
    kind: str
    text: str
