"""The fast engine's VAE, over the spikes of a compressed video. Start reading at `vae`."""
