"""Model A by the slope recursion.

The cost to go separates, V = V0(x0) + V1(x1, z) + V2(x2, z), and each part is convex and piecewise
linear. With F the distribution function of demand and W the next period's V::

    Φ0' = r0 − s0 + (h + p)·F(y) − p + α·E W0'(y − D)
    Φ1' = r1 − r0 + s0 − s1          + α·E W1'(y − D + R(z), D)
    Φ2' = s1 − u                     + α·E W2'(y − D + R(z) + B, D)
    G   = min(Φ0', 0) + Φ1'
    V0' = max(Φ0', 0) − r0
    V1' = max(0, G + max(Φ2', 0)) − (r1 − r0)
    V2' = min(0, Φ2' + min(G, 0)) + u

`plain` is this in NumPy, to be read. `kernels` is the same, to be run; `solver` drives it.
"""
