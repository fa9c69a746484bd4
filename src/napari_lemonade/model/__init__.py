"""The two variational autoencoders, the latent that they share, and their training."""
