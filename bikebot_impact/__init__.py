"""Impact detector and models, the LSTM and its training, and the impulse planner."""
