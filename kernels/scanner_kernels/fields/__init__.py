"""Reaction and diffusion by the method of lines. One field is integrated at a time, and the lanes are its cells.

A *field* is an array (states, cells) that holds a state in each cell of a grid, with the cells in C order.
"""
