"""
A table as it comes
===================

The World Bank's table of births per woman has a row for each country and a column for
each year. It also has names, codes, constant and empty columns, and gaps. Which years
up to 1995 foretell the rate of 2010? The data come with statsmodels.
"""

# %%
import matplotlib.pyplot as plt
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from statsmodels.datasets import fertility

from sklearn_ols import AdditiveModel, GreedyIC, GreedySelector

countries = fertility.load_pandas().data.dropna(subset="2010")
y = countries["2010"]
table = countries.drop(columns=[str(year) for year in range(1996, 2012)])
print(table.iloc[:4, :6])
print(f"{table.isna().sum().sum()} cells are gaps.")

# %%
# Nothing needs cleaning. The names and codes identify their rows, and so are left out.
# A year with gaps gets a second coefficient, for the countries that lack it.
model = AdditiveModel(GreedyIC()).fit(table, y)
for name, coef in zip(model.coef_names_, model.coef_, strict=True):
    if coef:
        print(f"{name:>12} {coef:6.2f}")

# %%
# A selector hands the kept columns on untouched, here to a booster that takes gaps.
pipeline = make_pipeline(
    GreedySelector(n_features_to_select=2),
    HistGradientBoostingRegressor(min_samples_leaf=5),
)
_, ax = plt.subplots(layout="constrained")
ax.axline((1, 1), slope=1, color="grey", linewidth=1)
for label, estimator in ("additive model", model), ("two columns, booster", pipeline):
    ax.scatter(y, cross_val_predict(estimator, table, y), 12, alpha=0.7, label=label)
ax.set(xlabel="Births per woman in 2010", ylabel="Held-out prediction")
ax.legend()
plt.show()
