"""The variational autoencoder: latent and loss, the two networks, and their training."""
