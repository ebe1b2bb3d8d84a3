"""Telling a recording's format by its content, which needs none of the optional libraries."""

import re
import stat
import zipfile
from collections.abc import Callable
from pathlib import Path

from detector._base.errors import InputError
from detector._files.recording.audio import is_audio, open_audio
from detector._files.recording.edf import open_edf
from detector._files.recording.hdf5 import open_hdf5
from detector._files.recording.library import parsing
from detector._files.recording.lines import read_gzip_lines, read_lines
from detector._files.recording.matlab import open_matlab
from detector._files.recording.media import open_media
from detector._files.recording.npy import open_npy, open_npz
from detector._files.recording.physionet import is_wfdb, open_wfdb
from detector._files.recording.seismic import open_miniseed, open_sac, open_sac_text
from detector._files.recording.source import Request, Source
from detector._files.recording.table import open_table
from detector._files.recording.tdms import open_tdms
from detector._files.recording.workbook import open_workbook

_HEAD_BYTES = 4096

_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "an archive. Unpack it first",
    rb"MS\x03": "miniSEED 3, which is not supported. Convert it to miniSEED 2 or SAC",
    rb"CDF[\x01\x02\x05]": "NetCDF 3, which is not supported. Save it as NetCDF 4 or CSV",
    rb"PAR1\x15": "a Parquet file, which is not supported. Export it as CSV",
    rb"\x80[\x04\x05]\x95": "a pickle, which could run code if opened. Save it with numpy.save",
    rb"TDSh": "the index of a TDMS file. Give the .tdms file itself",
}


def _open_zip(request: Request) -> Source:
    with parsing(request, "a ZIP archive"), zipfile.ZipFile(request.path) as archive:
        members = archive.infolist()
    if any(re.fullmatch(r"xl/workbook\d*\.xml", member.filename) for member in members):
        return open_workbook(request, sum(member.file_size for member in members))
    if members and all(member.filename.endswith(".npy") for member in members):
        return open_npz(request)
    raise InputError(
        f"{request.path} is a ZIP archive, or a workbook other than .xlsx. Unpack the archive, or "
        "save the sheet as .xlsx or CSV."
    )


_READERS: dict[bytes, Callable[[Request], Source]] = {
    rb"\x93NUMPY": open_npy,
    rb"PK\x03\x04|PK\x05\x06": _open_zip,
    rb"\x1f\x8b": lambda request: open_table(request, read_gzip_lines(request)),
    # HDF5 may follow a block of the writer's own, as it does in MATLAB 7.3.
    rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n": open_hdf5,
    rb"MATLAB \d\.\d MAT|.{124}(?:\x00\x01IM|\x01\x00MI)": open_matlab,
    rb"TDSm": open_tdms,
    # MP4, AAC, WMA, WebM and AMR.
    rb"....ftyp|\xff[\xf0\xf1\xf8\xf9]|\x30\x26\xb2\x75|\x1a\x45\xdf\xa3|#!AMR": open_media,
    rb"(?:0 {7}|\xffBIOSEMI)[^\n]{176} *\d+[ \x00][^\n]{58}": open_edf,
    # A record's number and quality, then its hour, minute and second; or a volume's header.
    rb"[\d \x00]{6}(?:[DRQM][ \x00].{16}[\x00-\x17][\x00-\x3b][\x00-\x3c]|V 0(?:05|08|10|11))": (
        open_miniseed
    ),
}
# SAC has no mark, but the header's version, 6 or 7, stands at a fixed place.
_SAC = re.compile(rb".{304}(?:[\x06\x07]\x00{3}|\x00{3}[\x06\x07]).{324}", re.DOTALL)
_SAC_TEXT = re.compile(
    rb"(?:(?: *[\d.eE+-]++){5} *\r?\n){14}(?: *-?\d++){5} *\r?\n *-?\d+ +[67] .*-12345", re.DOTALL
)
# MATLAB 4 has no mark, and miniSEED may begin with a blank record.
_UNMARKED = {".mat": open_matlab, ".mseed": open_miniseed, ".miniseed": open_miniseed}


def open_by_content(request: Request) -> Source:
    """Open the file with the reader for its format."""
    path = request.path
    if "\x00" in str(path) or not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path} is not a file. Give an audio file, a table or a .npy array.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise request.empty()
    if reader := reader_of(path, head):
        return reader(request)
    for mark, remark in _UNSUPPORTED.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"{path} is {remark}.")
    return open_table(request, read_lines(request))


def has_waveform_format(path: Path) -> bool:
    """Whether a file is in a format that is made for samples, as text and workbooks are not."""
    with path.open("rb") as file:
        reader = reader_of(path, file.read(_HEAD_BYTES))
    return bool(reader) and path.suffix.lower() not in (".xlsx", ".zip", ".gz", ".hea", ".docx")


def reader_of(path: Path, head: bytes) -> Callable[[Request], Source] | None:
    # First, as bare samples can begin with any other format's mark.
    if is_wfdb(path, head):
        return open_wfdb
    for mark, reader in _READERS.items():
        if re.match(mark, head, re.DOTALL):
            return reader
    if any(re.match(mark, head, re.DOTALL) for mark in _UNSUPPORTED):
        return None
    if is_audio(path, head):
        return open_media if path.suffix.lower() == ".aac" else open_audio  # AAC after an ID3 tag
    if _SAC.match(head):
        return open_sac
    if _SAC_TEXT.match(head):
        return open_sac_text
    return _UNMARKED.get(path.suffix.lower()) if b"\x00\x00\x00" in head else None
