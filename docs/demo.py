"""Derive the PCF of an equilibrium, print its LaTeX and some values, and save a plot."""

import sys

import sympy as sp

import pcfalg as pa
from pcfalg import kernels

beta, sigma, rho = sp.symbols("beta sigma rho_Z", positive=True)
step = pa.Generation(pa.Cluster(beta, kernels.Gaussian(sigma)), noise=pa.Poisson(rho))
g = pa.Equilibrium(step).pcf()
print(g.latex())

f = g.lambdify(beta, sigma, rho)
for r in (0, 0.1, 0.2, 0.5):
    print(f"g({r}) = {f(r, 0.8, 0.1, 20):.9f}  for beta = 0.8, sigma = 0.1, rho_Z = 20")

ax = None
for mean in (0.95, 0.8, 0.5):
    model = g.subs({beta: mean, sigma: 0.1, rho: 100 * (1 - mean)})
    ax = model.plot([i / 200 for i in range(201)], ax, label=rf"$\beta = {mean}$")
ax.legend(title="intensity 100")
ax.figure.set_size_inches(6, 3)
path = sys.argv[1] if len(sys.argv) > 1 else "demo.png"
ax.figure.savefig(path, dpi=90, bbox_inches="tight", metadata={"Software": None})
print(f"Saved {path}")
