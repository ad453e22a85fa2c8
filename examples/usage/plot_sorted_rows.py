"""
When the rows are sorted
========================

Many tables come sorted by site, person or year. A plain number of folds takes the rows
in that order, so each fold must predict sites that it never saw. Here the rows are the
World Bank's births per woman, all years of one country after another. The data come
with statsmodels.
"""

# %%
import warnings

import matplotlib.pyplot as plt
from sklearn.model_selection import GroupKFold, KFold
from statsmodels.datasets import fertility

from sklearn_ols import AdditiveModel, GreedyCV
from sklearn_ols.plotting import SelectionCurveDisplay

wide = fertility.load_pandas().data.set_index("Country Name").filter(regex=r"\d{4}")
y = wide.stack().dropna().rename_axis(["country", "year"])
table = y.index.to_frame().astype({"year": int})

# %%
# The default fit notices that the order has changed its choice, and says what to do.
with warnings.catch_warnings(record=True, action="always") as caught:
    AdditiveModel().fit(table, y)
print(*(warning.message for warning in caught))

# %%
# The right folds depend on the question. For other years of the same countries, shuffle
# the rows: the country's name then tells most. For other countries, hold out whole
# ones: a name is of no use there, and the errors are far larger.
questions = {
    "Other years of these countries": (KFold(shuffle=True, random_state=0), None),
    "Other countries": (GroupKFold(), table["country"]),
}
_, axes = plt.subplots(ncols=2, figsize=(9, 4), layout="constrained")
for ax, (question, (cv, groups)) in zip(axes, questions.items(), strict=True):
    model = AdditiveModel(GreedyCV(cv=cv)).fit(table, y, groups=groups)
    print(f"{question}: {table.columns[model.active_].tolist()}")
    SelectionCurveDisplay.from_estimator(model, ax=ax)
    ax.set_title(question)
plt.show()
