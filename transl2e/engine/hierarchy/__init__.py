"""One model of all cohorts. For a row x of cohort k, the mean of the response is that of

    η = aₖ + (1 + gₖ)·f(x) + z(x)ᵀδₖ + r(x),        f(x) = Φ(x)ᵀβ = lines + curves + pairs

    β   each term's coefficients are absent, or N(0, v) with a v of its own   `shared`, `shrinkage`
    aₖ  the cohort's level, N(0, σₐ²)                                         `variation`
    gₖ  its gain, N(0, σ_g²), or for a few cohorts almost anything
    δₖ  its slopes on z, the lines and the curves' smoothest functions: N(0, sₖ·cⱼ) each
    r   the remainder: boosted trees on what is left, if they help            `remainder`

The family gives the noise, and with it each row's case weight. A fit goes through these stages, of
which `rounds` repeats the middle four:

    rows → `Pool` → `Basis` → `Summaries` → `Solution` → `Noise`, `Variation` → `Population`
           design   terms     of cohorts    posterior    weights and variances   a view for each
"""
