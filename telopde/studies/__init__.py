"""Studies made of many solves: sweeps, calibration and sensitivities."""
