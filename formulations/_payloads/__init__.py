"""What the designs with fixed payloads share: least energy, least error and least blocklength.

`senders` has the links as functions of the powers. `tangents` is the one loop that optimises the
powers, and `least_energy` and `least_error` state their problems for it. `declared` has the parts
of the CVXPY models.
"""
