"""The kinds of number on which a model's expressions are evaluated, and the functions that accept them all."""
