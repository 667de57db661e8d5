"""Arrays dressed as operators."""

import numpy as np


class Products:
    """An operator that has nothing but its two products, and counts them."""

    def __init__(self, matrix):
        self.matrix, self.shape, self.dtype, self.count = matrix, matrix.shape, matrix.dtype, 0

    def matvec(self, x):
        self.count += 1
        return self.matrix @ x

    def rmatvec(self, r):
        self.count += 1
        return self.matrix.conj().T @ r


class Helpful(Products):
    def columns(self, indices):
        return self.matrix[:, indices]

    def column_norms(self):
        return np.linalg.norm(self.matrix, axis=0)


class Tabled(Products):
    def gram(self, i, j):
        return self.matrix[:, i].conj().T @ self.matrix[:, j]
