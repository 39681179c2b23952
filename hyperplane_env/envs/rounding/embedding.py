"""Embeddings: the node vectors that a hyperplane separates, all made from the SDP's factor V."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hyperplane_env.support.errors import require_choice, require_number

EMBEDDINGS = ("gram", "factor", "lifted")
LIFT = 0.3  # the default length of a node's own axis in the lifted embedding, beside its unit SDP vector


@dataclass(frozen=True, eq=False)
class Embedding:
    """Node i is on side 1 of the hyperplane with normal s if entry i of this product is at least 0.

    gram    V (V' s)        the columns of X = V V', as in the paper; s has one entry a node
    factor  V s             classic Goemans-Williamson; s has one entry a column of V
    lifted  [V, lift I] s   every cut is some hyperplane's; s has both
    """

    name: str
    vectors: np.ndarray  # (nodes, rank)
    lift: float = LIFT

    def __post_init__(self) -> None:
        check_embedding(self.name, self.lift)

    def _key(self) -> tuple[str, int, float]:
        return self.name, id(self.vectors), self.lift

    def __eq__(self, other: object) -> bool:
        """Equal only for the very same array, since comparing entries costs as much as laying them out."""
        return isinstance(other, Embedding) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @property
    def dimension(self) -> int:
        return dimension_of(self.name, *self.vectors.shape)

    @cached_property
    def factor(self) -> np.ndarray:
        """The vectors in float32, as the kernels take them."""
        return np.array(self.vectors, dtype=np.float32, order="C")

    def compact(self) -> Self:
        """An embedding whose uniform hyperplanes give the same distribution of cuts, in fewer dimensions."""
        if self.name != "gram":
            return self
        # For Gaussian s, V' s is Gaussian with covariance V' V.
        energies, axes = np.linalg.eigh(self.vectors.T @ self.vectors)
        return type(self)("factor", self.vectors @ (axes * np.sqrt(np.maximum(energies, 0))))

    def transposed(self, per_node: np.ndarray) -> np.ndarray:
        """The node vectors, weighted by the columns of `per_node` and summed: (dimension, columns)."""
        reduced = self.vectors.T @ per_node
        if self.name == "lifted":
            return np.vstack([reduced, self.lift * per_node])
        if self.name == "gram":
            return self.vectors @ reduced
        return reduced

    def heights(self, normals: np.ndarray) -> np.ndarray:
        """The projections of the node vectors on the columns of `normals`: (nodes, columns)."""
        rank = self.vectors.shape[1]
        if self.name == "lifted":
            return self.vectors @ normals[:rank] + self.lift * normals[rank:]
        if self.name == "gram":
            return self.vectors @ (self.vectors.T @ normals)
        return self.vectors @ normals

    def projections(self, normals: np.ndarray) -> np.ndarray:
        """Project the node vectors on rows of float32 normals: (batch, dimension) -> (batch, nodes)."""
        factor = self.factor
        if self.name == "gram":
            return (normals @ factor) @ factor.T
        rank = self.vectors.shape[1]
        heights = normals[:, :rank] @ factor.T
        if self.name == "lifted":
            return heights + np.float32(self.lift) * normals[:, rank:]
        return heights


def check_embedding(name: str, lift: float) -> None:
    require_choice("embedding", name, EMBEDDINGS)
    require_number("lift", lift, above=True)


def dimension_of(name: str, nodes: int, rank: int) -> int:
    return {"gram": nodes, "factor": rank, "lifted": rank + nodes}[name]


def uniform_normals(rng: np.random.Generator, count: int, dimension: int) -> np.ndarray:
    """(count, dimension) float32 points, uniform on the unit sphere."""
    normals = rng.standard_normal((count, dimension), dtype=np.float32)
    all_zero = ~normals.any(axis=1)
    normals[all_zero, 0] = 1
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
