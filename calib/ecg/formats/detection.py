"""Tell a file's format from its content, and read it."""

from pathlib import Path

from calib.ecg.channels.recording import Recording, Window
from calib.ecg.formats import (
    aecg,
    arrays,
    bard,
    dicom,
    edf,
    ge,
    hdf5,
    ishne,
    matlab,
    mortara,
    philips,
    prucka,
    schiller,
    scp,
    table,
    wfdb_record,
    workbook,
)
from calib.ecg.formats.contract import Format, Head
from calib.ecg.formats.xml_file import xml_format
from forward.errors import InputError

# The first that matches reads the file. WFDB leads, since a record's name is no file and its
# signals may be a MATLAB file; any text may be a table, so that comes last.
FORMATS = (
    Format("WFDB (with its .hea header)", wfdb_record.is_wfdb, wfdb_record.read_wfdb),
    Format("a DICOM waveform", dicom.is_dicom, dicom.read_dicom),
    Format("EDF", edf.is_edf, edf.read_edf),
    Format("SCP-ECG", scp.is_scp, scp.read_scp),
    Format("ISHNE", ishne.is_ishne, ishne.read_ishne),
    Format("npy", arrays.is_npy, arrays.read_npy),
    Format("npz", arrays.is_npz, arrays.read_npz),
    Format("xlsx", workbook.is_xlsx, workbook.read_workbook),
    Format("HDF5", hdf5.is_hdf5, hdf5.read_hdf5),
    Format("mat", matlab.is_mat, matlab.read_mat),
    xml_format("GE MUSE XML", "RestingECG", ge.read_muse),
    xml_format("GE CardioSoft XML", "CardiologyXML", ge.read_cardiosoft),
    xml_format("Philips XML", "restingecgdata", philips.read_sierra),
    xml_format("Schiller XML", "SchillerEDI", schiller.read_schiller),
    xml_format("Mortara ELI XML", "ECG", mortara.read_mortara),
    xml_format("HL7 aECG XML", "AnnotatedECG", aecg.read_aecg),
    Format("Bard text", bard.is_bard, bard.read_bard),
    Format("Prucka text", prucka.is_prucka, prucka.read_prucka),
    Format("a table of samples as CSV", table.is_text_table, table.read_text_table),
)


def read_recording(path: Path, window: Window) -> Recording:
    """The channels of the ECG at `path`, whatever its name says."""
    head = Head(path)
    found = next((each for each in FORMATS if each.matches(head)), None)
    if found and (recording := found.read(path, window)):
        return recording
    *names, last = (each.name for each in FORMATS)
    raise InputError(
        f"{path} holds no ECG in a format that is read. Give {', '.join(names)} or {last}."
    )
