"""The stage after the detector: a lane in, a race line out."""
