"""Formats that are known but not read. Each is refused by its name, with the export that is read."""

import re
from pathlib import Path

HAWC2_EXPORT = "Run HAWC2 with `data_format hawc_ascii`, or export the channels as CSV with a time column."
_BLADED_EXPORT = "Export the variables as ASCII with a time column from Bladed's Data Viewer, one station a column."
_AS_CSV = "Save it as CSV or Parquet."
_BY_CONTENT = (
    (rb"(?s)[\x92-\x9b]\x13...\0", "a binary catman file", "In catman, export it as ASCII with channel information."),
    (rb"MDF {5}|UnFinMF ", "an ASAM MDF file", "Export it as CSV, Parquet or MAT, for example with asammdf."),
    (rb"(?s).{0,64}UniversalDataBinFile", "a Gantner UDBF file", "In GI.bench or test.viewer, export it as CSV."),
    (rb"(?is)[\s_]{0,200}Version ID\s*:\s*HAWC2", "the list of channels of a HAWC2 result", HAWC2_EXPORT),
    (rb"(?s)(?=.{0,2000}^NDIMENS\s)(?=.{0,2000}^DIMENS\s)", "the header of a Bladed result", _BLADED_EXPORT),
    (rb"\|imc3,", "in the imc3 format", "In FAMOS, save it in the older imc2 format, or as CSV."),
    (rb"CDF\x05", "NetCDF in the CDF-5 form", "Convert it with `nccopy -k nc4`."),
    (rb"GRIB", "a GRIB file", "Download the hindcast as NetCDF, or convert it with `grib_to_netcdf`."),
    (rb'"TOB', "a binary Campbell table", "Convert it to TOA5 with CardConvert."),
    (rb"(?s).{0,400}<usi:tdm", "the header of a DIAdem TDM file", "Save it as TDMS."),
    (rb"TDSh", "the index of a TDMS file, without its data", "Leave it out of `path`, and give the .tdms file."),
    (rb"SQLite format 3\0", "an SQLite database", "Read it with a source's `database`."),
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Office file", "Save it as xlsx or CSV, without a password."),
    (rb"%PDF", "a PDF document", "Leave it out of `path`."),
    (rb"7z\xbc\xaf", "a 7z archive", "Unpack it first."),
    (rb"Rar!", "a RAR archive", "Unpack it first."),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", "Unpack it first."),
    (rb"version https://git-lfs", "a Git LFS pointer, without its data", "Fetch it with `git lfs pull`."),
    (rb"ARROW1", "an Arrow or Feather file", _AS_CSV),
    (rb"\x93NUMPY", "a NumPy array", _AS_CSV),
    (rb"(?s)RIFF....WAVE", "a sound file, without a calibration", _AS_CSV),
    (rb"(?i)<(\?xml|!doctype|html)", "HTML or XML", _AS_CSV),
    (rb"\[?\{", "JSON", _AS_CSV),
)


def foreign_format(head: bytes, path: Path, inner_name: str) -> tuple[str, str] | None:
    """What a file is and what to do about it, if it is in one of these formats.

    The results of Bladed and HAWC2 are bare numbers, whose layout and scale stand in a second file. They are
    known by their names.
    """
    for pattern, what, mend in _BY_CONTENT:
        if re.match(pattern, head, re.MULTILINE):
            return what, mend
    if re.search(r"\.[$%]\w{2,3}(\.(gz|bz2|xz))?$", inner_name or path.name):
        return "a Bladed result", _BLADED_EXPORT
    if hawc2_form(path) == "binary":
        return "a binary HAWC2 result", HAWC2_EXPORT
    return None


def hawc2_form(path: Path) -> str | None:
    """`ascii` or `binary` for a .dat file that has HAWC2's list of channels beside it."""
    if path.suffix.lower() != ".dat" or not (channels := path.with_suffix(".sel")).is_file():
        return None
    with channels.open("rb") as file:
        head = file.read(2000).upper()
    return None if b"SCANS" not in head else "binary" if b"BINARY" in head else "ascii"
