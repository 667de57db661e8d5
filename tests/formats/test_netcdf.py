"""netCDF's conventions, against what the netCDF4 library reads."""

import numpy as np
import pytest
import scipy.io
from commands import PSI, Y
from numpy.testing import assert_allclose

from onebit._formats import hdf5

WHOLE = (30 * PSI).round()
SCALED = {"scale_factor": 0.5, "add_offset": -3.0}
DEFAULT_FILL = np.ma.masked


def save(stored, attributes, kind="NETCDF4", odd=None, dimensions=("m", "n")):
    """Write the values as they are stored, and return them as the library reads them."""
    pytest.importorskip("h5py")
    netCDF4 = pytest.importorskip("netCDF4")
    with netCDF4.Dataset("data.nc", "w", format=kind) as file:
        for name, size in zip(dimensions, stored.shape, strict=True):
            file.createDimension(name, size)
        fill = attributes.get("_FillValue")
        variable = file.createVariable("Psi", stored.dtype, dimensions, fill_value=fill)
        variable[:] = stored
        if odd is not None:
            variable[5, 2] = odd
        variable.setncatts({k: v for k, v in attributes.items() if k != "_FillValue"})
        file.createVariable("y", "i1", dimensions[:1])[:] = Y
    with netCDF4.Dataset("data.nc") as file:
        return file["Psi"][:].astype(float).filled(np.nan)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
@pytest.mark.parametrize(
    ("dtype", "attributes", "odd", "is_missing"),
    [
        ("f4", {}, DEFAULT_FILL, True),
        ("f8", {}, DEFAULT_FILL, True),
        ("i2", SCALED, DEFAULT_FILL, True),
        ("i4", {"missing_value": np.int32(999)}, DEFAULT_FILL, True),
        ("i2", {"_FillValue": 999}, -32767, False),
        ("i2", {"_FillValue": 999} | SCALED, 999, True),
        ("f4", {"missing_value": np.float32([1e20, -999.9])}, -999.9, True),
        ("f8", {"valid_range": [-200.0, 200.0]}, -9999, True),
        ("f8", {"valid_range": [-200.0, 200.0]}, 200, False),
        ("i2", {"valid_min": np.int16(-200)} | SCALED, -201, True),
        ("i2", {"valid_max": np.int16(200)} | SCALED, 201, True),
        ("i1", {"_Unsigned": "true"} | SCALED, -127, False),
        ("i2", {"_Unsigned": "True", "_FillValue": -999}, -999, True),
        ("i4", {"_Unsigned": "true", "valid_range": np.int32([0, -1])}, -5, False),
    ],
)
def test_conventions(command, kind, dtype, attributes, odd, is_missing):
    expected = save(WHOLE.astype(dtype), attributes, kind, odd)
    assert np.isnan(expected).sum() == is_missing
    command.reads("data.nc", expected)
    if is_missing:
        line = command.refuses("data.nc --method pdasc")
        assert "values are missing" in line
        assert "row 5, column 2" in line


def test_large_matrix_with_the_default_fill(command, monkeypatch):
    expected = save(PSI, {}, odd=DEFAULT_FILL)
    monkeypatch.setattr(hdf5, "_MOST_LOADED", 1000)
    command.reads("data.nc", expected)
    assert "values are missing" in command.refuses("data.nc --method pdasc")


def test_bits_named_as_a_dimension(command):
    save(PSI, {}, dimensions=("x", "y"))
    assert "(y)" in command.reads("data.nc").out


@pytest.mark.parametrize("coordinates", [{}, {"m": np.arange(60)}, {"n": -np.arange(10.0)}])
def test_dimensions_are_not_bits(command, coordinates):
    for module in ("h5py", "netCDF4"):
        pytest.importorskip(module)
    pytest.importorskip("xarray").Dataset({"Psi": (("m", "n"), PSI)}, coordinates).to_netcdf("a.nc")
    assert "it holds no bits" in command.refuses("a.nc")
    command.reads("a.nc y.npy")


def test_attributes_of_other_types(command):
    def read(stored, **attributes):
        with scipy.io.netcdf_file("data.nc", "w") as file:
            file.createDimension("m", 60)
            file.createDimension("n", 10)
            variable = file.createVariable("Psi", stored.dtype, ("m", "n"))
            variable[:] = stored
            variable._attributes.update(attributes)
        return command.run("data.nc y.npy").Psi

    spoilt = np.where(PSI > 2, -999.9, PSI).astype("f4")
    for mark in (np.float64(-999.9), "-999.9"):
        assert_allclose(read(spoilt, missing_value=mark), np.where(PSI > 2, np.nan, spoilt))
    unpacked = read(WHOLE.astype("i2"), valid_max=np.float32(20), **SCALED)
    assert_allclose(unpacked, np.where(WHOLE > 46, np.nan, WHOLE / 2 - 3))


def test_plain_hdf5_has_no_default_fill(command):
    stored = np.where(PSI > 2, 2**16 - 1, WHOLE + 200).astype("u2")
    with pytest.importorskip("h5py").File("data.h5", "w") as file:
        file["Psi"] = stored
    command.reads("data.h5 y.npy", stored)
