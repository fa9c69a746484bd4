"""Each parameter of a fit, once: default, bounds, label and help."""

import math
import warnings
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from napari_lemonade import frame_lists
from napari_lemonade.arrays import Bools
from napari_lemonade.errors import LemonadeError

MAX_MOTIFS = 50
MAX_MOTIF_LENGTH = 1000
MIN_REPEATS = 3  # events, for a pattern to count as repeating
AUTO_STRETCH, MAX_STRETCH = 2.5, 30
DEFAULT_SURROGATES = 999
MIN_SURROGATES = 19  # With fewer, no p-value can reach 0.05.
MAX_SURROGATES = 9999
#: The settings that `apply_motifs` takes too.
APPLIED = ("max_stretch", "register", "bad_frames")
#: The settings that a batch may vary, and their marks in file names.
VARIED = {"n_motifs": "M", "motif_length": "F", "prior_odds": "a", "beta_kl": "b"}

# Every abstract class has a method of this name, which a setting on its instances does not disturb.
warnings.filterwarnings("ignore", 'Field name "register"', UserWarning)


class Settings(BaseModel):
    """The settings of one fit. `title` is a field's label and `description` its help."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    n_motifs: Annotated[int, Field(ge=1, le=MAX_MOTIFS)] | Literal["auto"] = Field(
        default=3,
        title="Motifs (M)",
        description=f"How many motifs to look for, 1 to {MAX_MOTIFS}. Guess a little high. "
        "'auto' returns only the distinct, significant ones, which may be none.",
    )
    motif_length: Annotated[int, Field(ge=2, le=MAX_MOTIF_LENGTH)] | Literal["auto"] = Field(
        default=31,
        title="Motif length (F)",
        description="The longest that a motif can last, in frames of the recording. "
        "Each motif gets its own length within that, so guess high, or leave it on 'auto'.",
    )
    prior_odds: float = Field(
        default=0.05,
        ge=1e-8,
        le=100,
        title="Event odds (ã)",
        description="Prior odds that a motif starts in any one frame. Lower values give fewer, "
        "cleaner activations. Change it by factors of ten.",
    )
    beta_kl: float = Field(
        default=0.1,
        ge=0,
        le=1000,
        title="Prior weight (β_KL)",
        description="How strongly training holds the activations to the event odds. "
        "Raise it for noisy recordings.",
    )
    max_stretch: Annotated[float, Field(ge=1, le=MAX_STRETCH)] | Literal["auto"] = Field(
        default="auto",
        title="Most stretch",
        description="How many times slower or faster than its motif an event may be. A motif "
        f"stretches only if the data support it. 'auto' is {AUTO_STRETCH}, and 1 is the paper's "
        "rigid motif.",
    )
    engine: Literal["fast", "paper"] = Field(
        default="fast",
        title="Engine",
        description="'fast' trains on the cells' spikes and takes seconds. "
        "'paper' is the published network and takes hours.",
    )
    device: str = Field(
        default="auto",
        title="Device",
        description="Where to train: auto, cpu, cuda, cuda:N or mps. "
        "'auto' takes CUDA, then MPS, then the CPU, and keeps small jobs on the CPU.",
    )
    seed: int = Field(
        default=0,
        ge=0,
        le=2**31 - 1,
        title="Seed",
        description="The same seed and settings give the same result.",
    )
    steps: int | None = Field(
        default=None,
        ge=0,
        le=10**7,
        title="Steps",
        description="The most training steps. The fast engine stops sooner, once it has converged. "
        "Unset, 200 for the fast engine and 5000 for the paper's.",
    )
    window: int | None = Field(
        default=None,
        ge=2,
        le=10**7,
        title="Window",
        description="Consecutive frames that one step of the paper engine trains on. Unset, 500.",
    )
    learning_rate: float | None = Field(
        default=None,
        gt=0,
        le=1,
        title="Learning rate",
        description="The paper engine's step size. Unset, 1e-5.",
    )
    lambda_1: float = Field(
        default=0.6,
        ge=0.05,
        le=5,
        title="Posterior temperature (λ1)",
        description="Lower values make sampled activations more nearly all-or-none.",
    )
    lambda_2: float = Field(
        default=0.5,
        ge=0.05,
        le=5,
        title="Prior temperature (λ2)",
        description="The same for the prior. It seldom needs changing.",
    )
    precision: Literal["auto", "float32"] = Field(
        default="auto",
        title="Precision",
        description="'auto' lets the paper engine use bfloat16 where the hardware has it. "
        "'float32' forbids that, and CUDA's TF32 too.",
    )
    low_memory: bool = Field(
        default=False,
        title="Low memory",
        description="The paper engine recomputes its frame features instead of keeping them: "
        "a little slower, in far less memory.",
    )
    register: Literal["auto", "rigid", "patches", "off"] = Field(
        default="auto",
        title="Motion correction",
        description="'rigid' shifts and turns whole frames. 'patches' also follows deformation. "
        "'auto' measures what is needed. All but 'off' correct the line offset of a scanner.",
    )
    dff: Literal["auto", "on", "off"] = Field(
        default="auto",
        title="ΔF/F",
        description="Divide by each pixel's baseline. 'auto' does so for raw camera counts, "
        "and not for videos that are normalised already.",
    )
    background: Literal["auto", "cells", "regions", "none"] = Field(
        default="auto",
        title="Background",
        description="'cells' removes all that is smoother than a cell, such as neuropil. "
        "'regions' keeps wide signals and removes only drift and flicker. "
        "'auto' chooses between the two. 'none' removes only the baseline.",
    )
    invert: bool = Field(
        default=False,
        title="Invert",
        description="For indicators that dim on activity.",
    )
    spatial_bin: int = Field(
        default=1,
        ge=1,
        le=64,
        title="Spatial binning",
        description="Average squares of this many pixels a side. Cells should stay at least "
        "3 pixels wide.",
    )
    temporal_bin: int = Field(
        default=1,
        ge=1,
        le=1000,
        title="Temporal binning",
        description="Average this many consecutive frames. F and the events stay in the "
        "recording's own frames.",
    )
    frames: tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=1)]] | None = Field(
        default=None,
        title="Frame range",
        description="Analyse only the frames from start up to, but not including, stop.",
    )
    bad_frames: str | None = Field(
        default=None,
        title="Bad frames",
        description="Frames to leave out, counted from 0, such as '17, 300-305'. They are bridged "
        "by their neighbours.",
    )

    @field_validator("bad_frames", mode="before")
    @classmethod
    def _as_runs(cls, value: Any) -> str | None:
        return None if value is None else frame_lists.as_text(value) or None

    @field_validator("*", mode="before")
    @classmethod
    def _plain_numbers(cls, value: Any) -> Any:
        return value.item() if isinstance(value, np.generic) else value

    @field_validator("dff", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return ("on" if value else "off") if isinstance(value, bool) else value

    def left_out(self, n_frames: int) -> Bools:
        """Which frames of a recording are `bad_frames`."""
        return frame_lists.as_mask(self.bad_frames or "", n_frames)

    def resolved(self) -> "Settings":
        """These settings with the engine's own defaults filled in."""
        unset = {k: v for k, v in _ENGINE_DEFAULTS[self.engine].items() if getattr(self, k) is None}
        return self.model_copy(update=unset)

    def changed(self) -> dict[str, Any]:
        """The settings that differ from the defaults of the same engine."""
        plain = Settings(engine=self.engine).resolved().model_dump() | {"engine": "fast"}
        return {k: v for k, v in self.resolved().model_dump().items() if v != plain[k]}


_ENGINE_DEFAULTS: dict[str, dict[str, float]] = {
    "fast": {"steps": 200},
    "paper": {"steps": 5000, "window": 500, "learning_rate": 1e-5},
}

_PUBLISHED: dict[str, Any] = {
    "engine": "paper",
    "n_motifs": 3,
    "motif_length": 31,
    "prior_odds": 0.05,
    "beta_kl": 0.1,
    "lambda_1": 0.6,
    "lambda_2": 0.5,
    "background": "none",
    "register": "off",
    "precision": "float32",
    **_ENGINE_DEFAULTS["paper"],
}
#: The rows of the paper's parameter table: ``find_motifs(video, **PRESETS["real-1"])``.
PRESETS: dict[str, dict[str, Any]] = {
    "synthetic": _PUBLISHED,
    "synthetic-noisy": _PUBLISHED | {"prior_odds": 0.1},
    "real-1": _PUBLISHED
    | {"motif_length": 21, "lambda_1": 0.4, "lambda_2": 0.3, "window": 150, "beta_kl": 0.01},
    "real-2": _PUBLISHED | {"motif_length": 21, "prior_odds": 0.01},
}


def make_settings(**values: Any) -> Settings:
    """Build `Settings`, or refuse with the name of the value at fault and its allowed range."""
    try:
        settings = Settings(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        if name not in Settings.model_fields:
            known = ", ".join(Settings.model_fields)
            raise LemonadeError(f"There is no setting '{name}'. Use one of: {known}.") from None
        field = Settings.model_fields[name]
        raise LemonadeError(
            f"{field.title} cannot be {values[name]!r}: "
            f"{fault['msg'].replace('Input', name, 1)}. {field.description}"
        ) from None
    if settings.engine == "paper" and settings.max_stretch not in ("auto", 1):
        raise LemonadeError(
            "The paper engine's motifs are rigid. Leave max_stretch out, or use the fast engine."
        )
    if settings.motif_length != "auto" and (settings.window or math.inf) < settings.motif_length:
        raise LemonadeError(
            f"A window of {settings.window} frames cannot hold a motif of "
            f"{settings.motif_length}. Raise window or lower F."
        )
    return settings


def check_surrogates(count: Any) -> None:
    if not (isinstance(count, int | np.integer) and MIN_SURROGATES <= count <= MAX_SURROGATES):
        raise LemonadeError(
            f"The number of surrogates cannot be {count!r}. Give {MIN_SURROGATES} to "
            f"{MAX_SURROGATES}: with fewer, no p-value can reach 0.05."
        )
