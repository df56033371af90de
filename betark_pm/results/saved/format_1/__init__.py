"""Turns a file of format 1, which held the methods' insides, into the values of format 2.

It reads nothing that is tuned: the constants that those files relied on are copied here.
"""
