"""The stacked denoising autoencoder of Ishiguro et al. (2018)."""
