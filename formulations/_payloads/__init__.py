"""What the designs with fixed payloads share: least energy, least error and least blocklength.

`senders` has the links as functions of the powers. `tangents` is the one loop that optimises the
powers, for least energy and for `least_error`, which least blocklength also calls. `declared` has
the parts of the CVXPY models.
"""
