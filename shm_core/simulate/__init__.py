"""Simulated weather, turbines and sensors with known answers, for the demo, tests and validation."""
