"""The HDF5 files of NREL's Probabilistic Resource Adequacy Suite (PRAS)."""

from firmgrid.io.formats.pras.read import read_pras
from firmgrid.io.formats.pras.write import write_pras

__all__ = ["read_pras", "write_pras"]
