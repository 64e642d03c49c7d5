"""The parts of the Heston PDE's solver: the problem, its discretisation, and the solution that users see."""
