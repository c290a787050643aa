"""HDF5 files, as h5py, xarray and MATLAB lay them out."""

import h5py
import numpy as np
import pytest

from calib.ecg.reading import read_ecg
from forward.errors import InputError
from forward.torso.leads import LEADS
from tests.helpers.ecg_files import assert_same, waves

ECG = waves(np.arange(0, 700, 2))
NAMES = list(LEADS)


def with_attributes(file):
    file.create_dataset("a_pressure", data=np.ones(90)).attrs.update(fs=125, units="V")
    file.create_dataset("ecg", data=ECG.values.T * 1e3).attrs.update(leads=NAMES, units="uV")
    file.create_group("filter").attrs["frequency"] = 150
    file.attrs["Sampling Rate (Hz)"] = "500"


def with_datasets(file):
    file["a_beat/signal"], file["a_beat/fs"] = ECG.values[:, :50], 1000
    file["strip/signal"], file["strip/fs"] = ECG.values[None, ::-1], 500
    file["strip/names"], file["unit"] = NAMES[::-1], "mV"


def with_a_dataset_for_each_lead(file):
    for number, (lead, signal) in enumerate(zip(LEADS, ECG.values, strict=True)):
        unit, scale = [("mV", 1), ("µV", 1e3)][number % 2]
        file.create_dataset(f"rhythm/{lead}", data=signal * scale).attrs.update(fs=500, unit=unit)
        file.create_dataset(f"typical/{lead}", data=signal[:50]).attrs["fs"] = 1000


def with_records(file):
    file["table"] = np.rec.fromarrays([ECG.time.values, *ECG.values], names=["time_ms", *LEADS])
    file["table"].attrs["units"] = "mV"


def as_matlab(file):
    def text(name, words):
        dataset = file.create_dataset(name, data=[[ord(each)] for each in words], dtype="u2")
        dataset.attrs["MATLAB_class"] = np.bytes_("char")
        return dataset.ref

    file["val"], file["Fs"] = ECG.values.T, [[500.0]]
    text("units", "mV")
    cells = [[text(f"#refs#/{lead}", lead)] for lead in LEADS]
    file.create_dataset("leads", data=cells, dtype=h5py.ref_dtype)
    file["leads"].attrs["MATLAB_class"] = np.bytes_("cell")


@pytest.mark.parametrize(
    "fill", [with_attributes, with_datasets, with_a_dataset_for_each_lead, with_records, as_matlab]
)
def test_layouts(tmp_path, fill):
    with h5py.File(tmp_path / "ecg", "w", userblock_size=512 * (fill is as_matlab)) as file:
        fill(file)
    assert_same(read_ecg(tmp_path / "ecg"), ECG, within_mv=1e-12)


def test_an_ecg_that_xarray_saved_is_read_back(tmp_path):
    ecg = waves(np.arange(100, 700, 1))
    ecg.to_netcdf(tmp_path / "ecg.nc", engine="h5netcdf")
    assert_same(read_ecg(tmp_path / "ecg.nc"), ecg, within_mv=0)


def test_packed_leads_are_unpacked(tmp_path):
    leads = ECG.drop_attrs().to_dataset("lead").copy(deep=True)
    leads["V6"][5] = np.nan
    packing = {
        lead: {"dtype": "i2", "scale_factor": at / 1e4, "add_offset": at / 20, "_FillValue": -32768}
        for at, lead in enumerate(LEADS, 1)
    }
    leads.assign_attrs(fs=500, units="mV").to_netcdf(
        tmp_path / "ecg.nc", engine="h5netcdf", encoding=packing
    )
    assert_same(read_ecg(tmp_path / "ecg.nc"), leads.to_dataarray("lead"))


def test_no_other_file_is_read(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["ecg"] = ECG.values
    ECG.values.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "ecg.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "ecg")
        file.create_dataset("raw", ECG.shape, float, external=str(tmp_path / "raw"))
        layout = h5py.VirtualLayout(ECG.shape, float)
        layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "ecg", ECG.shape)
        file.create_virtual_dataset("virtual", layout)
    with pytest.raises(InputError, match="holds no ECG"):
        read_ecg(tmp_path / "ecg.h5", sampling_rate=500)


def test_a_chunk_past_the_limit_is_refused(tmp_path):
    with h5py.File(tmp_path / "ecg.h5", "w") as file:
        file.create_dataset("ecg", (12, 2**21), float, chunks=(12, 2**21), compression="gzip")
    with pytest.raises(InputError, match="64 MB"):
        read_ecg(tmp_path / "ecg.h5", sampling_rate=500)


def test_several_recordings_are_warned_of_without_their_names(tmp_path):
    with h5py.File(tmp_path / "ecg.h5", "w") as file:
        file["Jane"], file["John"] = ECG.values, -ECG.values
        file.attrs.update(fs=500, leads=",".join(LEADS), units="mV")
    ecg = read_ecg(tmp_path / "ecg.h5")
    assert_same(ecg, ECG, "Several arrays")
    assert "Jane" not in repr(ecg.attrs)
