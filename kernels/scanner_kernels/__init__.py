"""Numerics on plain arrays: steppers, vector maths, monitors and their compilation. Internal to the scanner."""
