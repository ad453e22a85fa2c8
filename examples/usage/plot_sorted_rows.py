"""
When the rows are sorted
========================

Many tables come sorted by site, person or date. A plain number of folds takes the rows
in that order, so each fold must predict a stretch unlike any that it saw. Here the rows
are fifty years of quarterly figures on the economy of the United States, and the target
is the rate of unemployment. The data come with statsmodels.
"""

# %%
import warnings

import matplotlib.pyplot as plt
from sklearn.model_selection import KFold
from statsmodels.datasets import macrodata

from sklearn_ols import GreedyCV
from sklearn_ols.plotting import SelectionCurveDisplay

table = macrodata.load_pandas().data
y = table.pop("unemp")

# %%
# The default fit notices that the order has changed its choice, and says what to do.
with warnings.catch_warnings(record=True, action="always") as caught:
    GreedyCV().fit(table, y)
print(*(warning.message for warning in caught))

# %%
# The right folds depend on the question. To fill in a quarter among known ones, shuffle
# the rows: a model of many columns then does well. For a whole decade that the fit
# never saw, keep the order, and learn that no model of these columns beats the mean.
questions = {
    "A quarter among known ones": KFold(shuffle=True, random_state=0),
    "Another decade": KFold(),
}
_, axes = plt.subplots(ncols=2, figsize=(9, 4), layout="constrained")
for ax, (question, cv) in zip(axes, questions.items(), strict=True):
    model = GreedyCV(cv=cv).fit(table, y)
    print(f"{question}: {model.n_nonzero_coefs_} columns")
    SelectionCurveDisplay.from_estimator(model, ax=ax)
    ax.set_title(question)
plt.show()
