"""Classifiers that come ready trained, and are no scikit-learn estimators."""
