"""The parts of the network audit. They share no code with the model's preparation or formulation."""
