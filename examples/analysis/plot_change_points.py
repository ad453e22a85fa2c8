"""
Change points and piecewise-constant coefficients
=================================================

The default operator takes first differences, so ``coef_`` is piecewise constant and
``support_`` marks its jumps.
"""

# %%
# Change points of a series
# -------------------------
# With X the identity, the signal is the series without its noise. Given a bound on the
# noise and no size, the fit takes as few jumps as it needs to come within the bound.
# The bound is estimated from the differences, most of which are pure noise, and has a
# margin: a bound that is too low is met with spurious jumps.
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import median_abs_deviation
from sklearn.linear_model import LinearRegression

from sklearn_ols import GALSR, IGALSR
from sklearn_ols.metrics import relative_error

rng = np.random.default_rng(0)
levels = np.repeat([0.0, 2.0, 0.5, 3.0, 1.5, -0.5], [60, 40, 70, 25, 55, 50])
series = levels + rng.normal(0, 0.4, len(levels))

sigma = median_abs_deviation(np.diff(series), scale="normal") / np.sqrt(2)
model = IGALSR(noise_norm=1.1 * sigma * np.sqrt(len(series)))
model.fit(np.eye(len(series)), series)
print("True changes: ", np.flatnonzero(np.diff(levels)) + 1)
print("Found changes:", np.flatnonzero(model.support_) + 1)

_, ax = plt.subplots(figsize=(9, 3.3), layout="constrained")
ax.plot(series, ".", color="0.7", label="Series")
ax.plot(model.coef_, drawstyle="steps-mid", linewidth=2.5, label="IGALSR")
ax.plot(levels, "k--", drawstyle="steps-mid", linewidth=1, label="True levels")
ax.set(xlabel="Time", ylabel="Value")
ax.legend()
plt.show()

# %%
# Regression on ordered features
# ------------------------------
# Neighbouring features, such as wavelengths or lags, often share a coefficient. With
# more rows than features, the default ``noise_norm="auto"`` estimates the noise from
# the least-squares residual.
coef = np.repeat([0.0, 1.0, -0.5, 0.0, 0.7], [10, 14, 8, 16, 12])
X = rng.standard_normal((300, len(coef)))
y = X @ coef + rng.normal(0, 2, len(X))

fused = GALSR(sparsity=4).fit(X, y)
plain = LinearRegression(fit_intercept=False).fit(X, y)
print(f"Relative error of least squares: {relative_error(coef, plain.coef_):.3f}")
print(f"Relative error of GALSR:         {relative_error(coef, fused.coef_):.3f}")

_, ax = plt.subplots(figsize=(9, 3.3), layout="constrained")
ax.plot(plain.coef_, "o", color="0.7", markersize=4, label="Least squares")
ax.plot(fused.coef_, drawstyle="steps-mid", linewidth=2.5, label="GALSR")
ax.plot(coef, "k--", drawstyle="steps-mid", linewidth=1, label="True coefficients")
ax.set(xlabel="Feature", ylabel="Coefficient")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
plt.show()
