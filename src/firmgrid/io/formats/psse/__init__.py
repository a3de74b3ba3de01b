"""PSS/E RAW files."""

from firmgrid.io.formats.psse.read import is_psse, read_psse

__all__ = ["is_psse", "read_psse"]
