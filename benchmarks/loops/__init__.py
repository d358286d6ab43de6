"""Numba loops, each written for one synthetic book alone. `by_hand.py` times them beside Projector.

A module's `book(size, folder)` writes the book, and returns its run and a function for the loop's total.
"""
