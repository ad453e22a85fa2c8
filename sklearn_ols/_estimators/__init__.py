"""The estimators: scikit-learn's conventions, and no linear algebra."""
