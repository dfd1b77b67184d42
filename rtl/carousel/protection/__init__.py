"""Protection: the vital unit of the `guarded` vehicle. It trusts nothing that the driver computes.

Start with `wiring.py`, which joins the blocks, and `curves.py`, which holds the braking model.
"""
