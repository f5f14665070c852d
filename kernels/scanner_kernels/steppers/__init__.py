"""One step of a differential equation: the methods, the coordinates they work in, and the choice of the next step."""
