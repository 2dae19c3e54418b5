"""Where visitors end, for fitting, answers and simulation."""
