"""RTS-GMLC, the Grid Modernization Laboratory Consortium's update of the IEEE Reliability Test System."""

from firmgrid.io.formats.rts_gmlc.folder import installed_folder, is_rts_gmlc
from firmgrid.io.formats.rts_gmlc.read import read_rts_gmlc

__all__ = ["installed_folder", "is_rts_gmlc", "read_rts_gmlc"]
