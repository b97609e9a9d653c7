"""Evaluating a model over many points: planning, chunks, stores, executors and output."""
