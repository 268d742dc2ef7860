"""The authors' traceRealCellLocations.mat."""

import io

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat


def is_mat(data: bytes) -> bool:
    return data.startswith(b"MATLAB")


def variable(name: object, data: bytes, key: str) -> NDArray[np.float64]:
    """One matrix. The rest of the file, with its map image, is never loaded."""
    try:
        return np.asarray(loadmat(io.BytesIO(data), variable_names=[key])[key], dtype=np.float64)
    except KeyError:
        raise ValueError(f"{name} has no variable {key}, as the authors' file has") from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise ValueError(f"{name} is not a readable MATLAB file: {error}") from None
