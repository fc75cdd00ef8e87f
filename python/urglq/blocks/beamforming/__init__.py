"""The parts of the Covariance, Weights, Apply Weights and Beamformer blocks."""
