"""Writing small behaviour tables, and seeing what they were read as."""

import warnings

import napari_lemonade as nl


def contents(behaviour):
    return {
        v.name: (
            v.kind,
            *(a.round(6).tolist() for a in (v.times, v.stops, v.values) if a is not None),
        )
        for v in behaviour.variables
    }


def read(folder, lines, name="table.csv", **options):
    """Its warnings are only kept."""
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    with warnings.catch_warnings(action="ignore", category=nl.LemonadeWarning):
        return nl.open_behaviour(folder / name, **options)
