"""The fast engine from end to end: search, train, and encode the recording."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import torch

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.engines.fast.encoding import encode_recording, templates_by_frame
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Motifs
from napari_lemonade.engines.fast.spikes import Spikes
from napari_lemonade.engines.fast.training import Training
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.model.checkpoint import Checkpoint
from napari_lemonade.model.device import one_thread
from napari_lemonade.model.loop import train
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.plan import Step
from napari_lemonade.result.events import THRESHOLD, find_events
from napari_lemonade.result.parts import Signature
from napari_lemonade.settings import Settings

_METHOD = (
    "The fast engine was used, which has no neural network. It models the deconvolved traces as "
    "Poisson spikes, with a template and a length for each motif and the paper's latent for each "
    "event, and is fitted by variational expectation-maximisation."
)
_MAIN, _ROOM, _IF_NONE = 3, 1.25, 12  # motifs that decide an F, room for calcium, and frames
_CUT = 1.15  # A motif that would grow this much, and by two frames, has been cut by F.
_spikes: WeakKeyDictionary[Cells, dict[torch.device, Spikes]] = WeakKeyDictionary()


def job_size(cells: Cells) -> int:
    return cells.traces.size


def model_of(cells: Cells, settings: Settings, longest: int, device: torch.device) -> Model:
    if device not in (known := _spikes.setdefault(cells, {})):
        known[device] = Spikes.of(cells.spikes, cells.components.cell_sized, device)
    return Model.of(known[device], settings, longest)


@one_thread()
def fit_fast(
    cells: Cells,
    most: int,
    longest: int,
    settings: Settings,
    device: torch.device,
    monitor: Monitor,
    checkpoint: Checkpoint | None,
) -> Fitted:
    """At `most` so many motifs, of up to `longest` frames of the grid."""
    model = model_of(cells, settings, longest, device)
    training = Training(model, most, settings.resolved().steps or 0, settings.seed)
    for done, total in training.search():
        monitor.report(Progress(Step.SEARCH.stage, done, total), Step.SEARCH)
    brightness = cells.traces.max(axis=0)

    def preview(spikes: Floats) -> Floats:
        images = cells.images(spikes.max(axis=1) * brightness)
        return images.max(axis=1) if cells.grid.is_volume else images

    train(training, monitor, preview, checkpoint)

    model, fit = training.model, training.fit
    if len(fit.motifs) != len(fit.gains):  # stopped between a split and its judging
        fit = model.refit(fit.motifs, most)
    count = len(fit.motifs) if settings.n_motifs == "auto" else most
    strongest = np.argsort(-fit.gains.cpu().numpy(), kind="stable")
    fitted = fitted_from(cells, model, fit.motifs, count, order=strongest)
    return replace(fitted, losses=training.losses, finished=training.finished)


def fitted_from(
    cells: Cells,
    model: Model,
    motifs: Motifs,
    count: int,
    rivals: Signature | None = None,
    order: Ints | slice = slice(None),
) -> Fitted:
    """The `motifs` in this `order`, and empty ones up to `count`, sought beside any `rivals`."""
    timing = np.tile(np.array([1, 0, 0, 0], np.float32), (count, 1))
    templates = np.zeros((count, model.longest, len(cells)), np.float32)
    cut = np.zeros(count, bool)
    if found := len(motifs):
        learnt = motifs.timing
        columns = learnt.jitter, learnt.spread, learnt.switching, learnt.length
        timing[:found] = torch.stack(columns, dim=1).cpu().numpy()[order]
        n_lags = int(timing[:, 3].max())
        templates[:found, :n_lags] = templates_by_frame(model, motifs, n_lags)[order]
        cut[:found] = outgrown(model, motifs)[order]
    # A spike is never sharper than the calcium's rise.
    signature = Signature(cells.components, templates, max([0.7, *timing[:1, 0].tolist()]), timing)

    sought = [signature, rivals] if rivals else [signature]
    timing = np.concatenate([each.timings for each in sought])
    n_lags = int(timing[:, 3].max(initial=2))
    cut_to = (each.templates[:, :n_lags] for each in sought)
    parts = [np.pad(each, ((0, 0), (0, n_lags - each.shape[1]), (0, 0))) for each in cut_to]
    all_of_them = replace(signature, templates=np.concatenate(parts), timing=timing)
    activations, pace = encode_recording(model, all_of_them, free=False)
    activations, pace = activations[:count], pace.select(np.arange(count))
    # A motif is drawn as its mean event, which must therefore have an activation of 1.
    events = map(find_events, activations, [THRESHOLD] * count, pace.lengths)
    unit = np.array(
        [a[e].mean() if len(e) else 1 for a, e in zip(activations, events, strict=True)], np.float32
    )
    signature, activations = replace(signature, unit=unit), activations / unit[:, None]
    return Fitted(None, activations, THRESHOLD / unit, signature, cut, [], True, _METHOD, pace)


def measure_length(
    cells: Cells,
    most: int,
    longest: int,
    settings: Settings,
    device: torch.device,
    monitor: Monitor,
) -> int:
    """An F for the paper engine, whose motifs all have one length: that of the main ones here."""
    settings = settings.model_copy(update={"engine": "fast", "steps": None, "n_motifs": most})
    watcher = Monitor(lambda progress: monitor.advance(Step.LENGTH, progress.done, progress.total))
    fitted = fit_fast(cells, most, longest, settings, device, watcher, None)
    needed = int(fitted.signature.timings[:_MAIN, 3].max())
    return min(longest, settings.window or longest, round(_ROOM * needed) or _IF_NONE)


def outgrown(model: Model, motifs: Motifs) -> Bools:
    """(M,): whether each motif's firing goes on beyond the most frames that it may have."""
    wanted = replace(model, longest=4 * model.longest).resize(motifs).timing.length
    return (wanted > _CUT * model.longest + 2).cpu().numpy()
