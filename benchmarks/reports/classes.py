"""Compare the classifier with logistic regression on real two-class data, and print the table.

Four of the sets are read from the folder that ONEBIT_TEST_DATA names.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.io
from sklearn import datasets
from sklearn.linear_model import LogisticRegressionCV
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from onebit.sklearn import OneBitClassifier


def digits():
    X, labels = datasets.load_digits(return_X_y=True)
    kept = np.isin(labels, (3, 8))
    return X[kept], labels[kept]


def stored(name):
    data = scipy.io.loadmat(Path(os.environ["ONEBIT_TEST_DATA"], f"{name}.mat"))
    return data["X"].astype(float), data["Y"].ravel()


DATA = {
    "breast cancer": lambda: datasets.load_breast_cancer(return_X_y=True),
    "digits": digits,
    **{name: lambda name=name: stored(name) for name in ("colon", "leukemia", "PCMAC", "BASEHOCK")},
}


def logistic(l1_ratio, solver):
    search = LogisticRegressionCV(l1_ratios=[l1_ratio], solver=solver, scoring="neg_log_loss")
    return make_pipeline(StandardScaler(), search)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=DATA, default=list(DATA))
    parser.add_argument("--repeats", type=int, default=3, help="of the cross-validation")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # The peers' solvers complain at the ends of their grids.
    models = [OneBitClassifier(), logistic(1, "liblinear"), logistic(0, "lbfgs")]
    folds = RepeatedStratifiedKFold(n_splits=4, n_repeats=arguments.repeats, random_state=0)
    print("| Data | `OneBitClassifier` | L1 | L2 |\n|---|---|---|---|")
    for name in arguments.only:
        X, labels = DATA[name]()
        cells = []
        for model in models:
            start = time.perf_counter()
            loss = -np.mean(cross_val_score(model, X, labels, cv=folds, scoring="neg_log_loss"))
            seconds = (time.perf_counter() - start) / arguments.repeats
            cells.append(f"{loss:.3f}, {seconds:.1f} s")
        print(f"| {name}, {len(X)} x {X.shape[1]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
