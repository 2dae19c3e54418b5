"""Logs of visits with names: their fit, its evidence, its hold-outs and the paper's design."""
