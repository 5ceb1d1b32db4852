"""Usage: ROWS COLUMNS FILE LOSS L2. Prints the seconds of scikit-learn's fit, its intercept and its coefficients."""
import sys
import time

import numpy as np
from sklearn.linear_model import LogisticRegression, PoissonRegressor

rows, columns, path, loss, l2 = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4], float(sys.argv[5])
numbers = np.fromfile(path, "<f8")
y, X = numbers[:rows], numbers[rows:].reshape(rows, columns)
if loss == "logistic":
    model = LogisticRegression(C=1 / (l2 * rows), solver="newton-cholesky")
else:
    model = PoissonRegressor(alpha=l2, solver="newton-cholesky")
start = time.perf_counter()
model.fit(X, y)
print(time.perf_counter() - start, *np.ravel(model.intercept_), *np.ravel(model.coef_))
