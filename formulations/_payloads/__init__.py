"""What the designs with fixed payloads share.

A margin is concave in its sender's power, so its tangent gives a relaxation, and that is a
`Program`. A few such programmes lead to the optimum, and the last one's dual bound certifies it.
"""
