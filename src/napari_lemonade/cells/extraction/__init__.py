"""From components to their traces and spikes."""
