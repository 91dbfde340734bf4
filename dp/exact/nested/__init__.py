"""Model A with any number of grades, by the slope recursion on nested echelon stocks.

With K grades from best to worst the cost to go separates, V = V0(x0, z) + … + VK(xK, z), and each
part is convex and piecewise linear. With W the next period's V, and Ak the arrivals of grades 1 to
k, which may depend on z::

    Φk' = on_y[k] + α·E Wk'(y − D + Ak, z⁺),   and Φ0' also has (h + p)·F(y) − p
    Sk  = Φ0' + … + Φk'

Sk is what it costs to remanufacture one more core of grade k + 1 once the better ones are used up.
Using one of the worst grade also saves max(ΦK', 0) less, since it could have been scrapped, so
that is added to S(K−1). Each grade is used up to the level at which its S stops being negative::

    V0' + … + Vk' = max(Sk, 0)  + on_x[0] + … + on_x[k]     for k < K
    V0' + … + VK' = max(SK, −κ) + on_x[0] + … + on_x[K]     where κ is the margin on a new unit

For the paper's two grades these are the formulas of `slopes`, whose kernels are faster.
"""
