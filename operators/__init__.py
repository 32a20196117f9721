"""Array kernels that know nothing of shops or Ray."""
