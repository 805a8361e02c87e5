"""Channels. Each is a model for the transmitter's side, and a part of a receiver's graph."""
