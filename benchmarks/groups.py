"""False differences between groups of animals, and the power to find a rate that doubles.

Each measure of an animal is log-normal about the group's, with the scatter in the table. Each
recording adds 15%, and each motif 30%. A recording lasts 10 minutes, and has about 4 motifs of 15
cells and 1 s, each with 3 events a minute, which are drawn as Poisson counts. Of the motifs, about
half are tied to running and a quarter to a tone.
"""

import numpy as np
import pandas as pd
from common import each, header, options, row, run
from scipy.signal import lfilter

import napari_lemonade as nl
from napari_lemonade.comparison.digest import Digest, Pattern
from napari_lemonade.comparison.groups import compare_groups
from napari_lemonade.result.members import Members
from napari_lemonade.simulate.activity import draw_pattern, play, spread_onsets

USUAL = np.array([4, 15, 1, 3])  # motifs, cells, seconds, and events a minute
RATE, MINUTES, DAYS, MOTIFS = 20.0, 10, 0.15, 0.3
# groups, animals in each, recordings of each, whether paired, and the scatter between animals
DESIGNS = [
    (2, 6, 1, False, 0.1),
    (2, 6, 1, False, 0.2),
    (2, 6, 1, False, 0.3),
    (2, 6, 3, False, 0.2),
    (2, 6, 3, False, 0.3),
    (2, 8, 1, False, 0.2),
    (3, 6, 1, False, 0.2),
    (2, 6, 1, True, 0.3),
    (2, 6, 3, True, 0.3),
]


def recording(rng: np.random.Generator, animal: np.ndarray, tied: float) -> Digest:
    today, patterns, none = animal * rng.lognormal(0, DAYS, 4), [], np.empty(0)
    for m in range(rng.binomial(8, min(today[0] / 8, 1))):
        size, lasts, rate = today[1:] * rng.lognormal(0, MOTIFS, 3)
        cells, starts = np.arange(max(round(size), 2)), np.arange(rng.poisson(rate * MINUTES))
        events = np.c_[starts, starts + round(lasts * RATE) - 1]
        ties = {"running": rng.random() < tied, "tone": rng.random() < tied / 2}
        members = Members(cells, cells, cells, cells)
        if len(events) >= 3:
            patterns.append(Pattern(m, "", members, cells, True, events, none, none, ties))
    frames = int(MINUTES * 60 * RATE)
    return Digest("", none, (), none, None, None, None, frames, RATE, 1, 0, (*patterns,), True, ())


def outcome(table: pd.DataFrame) -> tuple[bool, bool]:
    """Whether anything differs, and whether the rate of the first two groups does."""
    rate = table[table.measure == "events_per_minute"].iloc[0]
    return (table.p_value <= 0.05).any(), rate.p_value <= 0.05 and rate.mean_b > rate.mean_a


def experiment(design: tuple, factor: float, seed: int) -> tuple[bool, bool]:
    (groups, size, days, paired, scatter), rows, digests = design, [], []
    rng = np.random.default_rng([seed, int(factor)])
    animals = [(USUAL * rng.lognormal(0, scatter, 4), rng.beta(3, 3)) for _ in range(groups * size)]
    for group, n, _ in np.ndindex(groups, size, days):
        own, tied = animals[animal := n if paired else group * size + n]
        digests.append(recording(rng, own * [1, 1, 1, factor if group == 1 else 1], tied))
        rows.append((animal, group, MINUTES))
    recordings = pd.DataFrame(rows, columns=["animal", "group", "minutes"], dtype=object)
    return outcome(compare_groups(recordings, digests)[0])


def fitted(factor: float, seed: int, animal: int) -> nl.Result:
    """5 minutes of 40 cells' noisy calcium, with 2 or 3 sequences, and a scatter of 20%."""
    rng, frames = np.random.default_rng([seed, int(factor), animal]), int(300 * RATE)
    size, lasts, rate = np.array([10, 1, 3]) * rng.lognormal(0, 0.2, 3)
    spikes, span = rng.poisson(0.003, (40, frames)).astype(float), round(lasts * RATE)
    for _ in range(rng.integers(2, 4)):
        pattern = draw_pattern(rng, rng.choice(40, round(size), replace=False), span, 2)
        events = rng.poisson(5 * rate * (factor if animal >= 6 else 1) * rng.lognormal(0, MOTIFS))
        play(rng, spikes, pattern, spread_onsets(rng, frames, events, span), 0.5, 0.1)
    traces = lfilter([1], [1, -0.88], spikes) + rng.normal(0, 0.12, spikes.shape)
    return run(nl.open_cells(traces.T, frame_rate=RATE))


if __name__ == "__main__":
    args = options(__doc__, scenes=300, parts=("drawn", "fitted"))
    if "drawn" in args.only:
        names = "Groups", "Animals", "Recordings each", "Test", "Scatter"
        header(*names, "Any false difference", "A doubled rate is found")
        shares = []
        for design in DESIGNS:
            false, found = (
                np.mean(each(experiment, [(design, by, s) for s in args.seeds], args.jobs), axis=0)
                for by in (1, 2)
            )
            test = "paired" if design[3] else "unpaired"
            row(*design[:3], test, f"{design[4]:.0%}", f"{false[0]:.1%}", f"{found[1]:.0%}")
            shares.append(false[0])
        print(f"\nA false difference in {np.mean(shares):.1%} of {len(shares) * args.scenes}.")
    if "fitted" in args.only:
        header("Seed", "True ratio of rates", "Measured", "p of the rate", "Least other p")
        for seed in args.seeds[:2]:
            for by in (1, 2):
                results = each(fitted, [(by, seed, animal) for animal in range(12)], args.jobs)
                table = nl.compare(results, [*"aaaaaabbbbbb"], animals=range(12)).groups
                rate = table.iloc[3]
                others = table.p_value.drop(3).min()
                row(
                    seed,
                    by,
                    *(f"{v:.2g}" for v in (rate.mean_b / rate.mean_a, rate.p_value, others)),
                )
