"""Point processes, each a few lines of algebra on its intensity ρ and on Γ = ρ²(g - 1)."""
